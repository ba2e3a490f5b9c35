import { createRequire, register } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { InputError } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { validate } from '../ir/validate.js';
import { readBytes } from './files.js';

const PARTS = ['dt', 'sources', 'populations', 'projections', 'outputs'];
const HOOK = new URL('../../dist/formats/own-package-hook.js', import.meta.url);

/** Lets a module import "spikewright" from any folder, as it must where the command runs from a checkout. */
export function offerOwnPackage(moduleUrl: string): void {
  try {
    createRequire(moduleUrl).resolve('spikewright');
  } catch {
    register(HOOK);
  }
}

/** Runs a JavaScript module, and returns the network that it exports. */
export async function readModule(file: string): Promise<Network> {
  readBytes(file);
  const url = pathToFileURL(resolve(file)).href;
  offerOwnPackage(url);
  try {
    const exported = await (await import(/* @vite-ignore */ url)).default;
    if (!PARTS.every((part) => part in Object(exported))) {
      throw new InputError(
        'its default export is not a network. End it with "export default builder.build()".',
      );
    }
    validate(exported);
    return exported;
  } catch (error) {
    const { message = String(error), stack = '' } = Object(error) as Partial<Error>;
    const line = /^:\d+/.exec(stack.split(url)[1] ?? '')?.[0] ?? '';
    throw new InputError(`${file}${line}: ${message}`);
  }
}
