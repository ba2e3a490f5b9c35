import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readBytes } from '../../formats/files.js';
import { offerOwnPackage } from '../../formats/model-module.js';
import { InputError, suggest } from '../../ir/errors.js';
import type { Experiment, ExperimentOption } from '../experiment.js';
import { toExperiment } from './shape.js';

const FOLDER = new URL('../', import.meta.url);
const MODULE_FILE = /\.m?js$/i;

export interface Entry {
  name: string;
  experiment: Experiment;
  /** A hash of its code. */
  fingerprint: string;
  /** Whether it is a module of the user's. */
  own: boolean;
}

/** Every folder with an index is an experiment. */
export function experimentNames(): string[] {
  return readdirSync(FOLDER)
    .filter((name) => ['js', 'ts'].some((ending) => existsSync(new URL(`${name}/index.${ending}`, FOLDER))))
    .sort();
}

function fingerprintOf(sources: Uint8Array[]): string {
  return sources.reduce((hash, source) => hash.update(source), createHash('sha256')).digest('hex');
}

async function loadOwn(file: string): Promise<Entry> {
  const fingerprint = fingerprintOf([readBytes(file)]);
  const url = pathToFileURL(resolve(file)).href;
  offerOwnPackage(url);
  const { default: found } = await import(/* @vite-ignore */ url).catch((error) => {
    throw new InputError(`${file} cannot be loaded: ${error?.message ?? error}`);
  });
  const name = basename(file, extname(file));
  return { name, experiment: toExperiment(found, name, file), fingerprint, own: true };
}

/** A built-in experiment by its name, or a module whose default export is one. */
export async function loadExperiment(name: string): Promise<Entry> {
  if (MODULE_FILE.test(name)) return loadOwn(name);
  const names = experimentNames();
  if (!names.includes(name))
    throw new InputError(`There is no experiment "${name}". ${suggest(name, names)}`);
  const folder = new URL(`${name}/`, FOLDER);
  const files = readdirSync(folder).filter((file) => MODULE_FILE.test(file));
  return {
    name,
    experiment: (await import(/* @vite-ignore */ new URL('index.js', folder).href)).default,
    fingerprint: fingerprintOf(files.sort().map((file) => readFileSync(new URL(file, folder)))),
    own: false,
  };
}

/** An experiment's own options, from their text. */
export function parseOptions(
  { name, experiment }: Entry,
  texts: Record<string, string>,
): Record<string, unknown> {
  const declared = new Map(Object.entries<ExperimentOption<unknown>>(experiment.options));
  const parse = (key: string, text: string): unknown => {
    const option = declared.get(key);
    if (!option) {
      const flags = [...declared.keys()].map((flag) => `--${flag}`);
      throw new InputError(`${name} has no option --${key}. ${suggest(`--${key}`, flags)}`);
    }
    try {
      return option.parse(text);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`--${key}: ${error.message} For example: --${key} ${option.example}`);
    }
  };
  return Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, parse(key, text)]));
}
