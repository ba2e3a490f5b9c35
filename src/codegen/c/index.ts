// An integer program as freestanding C99, bit for bit as the interpreter runs it.

import type { BufferId, Format, Operation, Program } from '../../compile/program.js';
import type { Ports } from '../ports.js';
import { AccessWriter } from './access.js';
import { header } from './header.js';
import { LookupFunctions, mentions } from './kernel.js';
import { OperationWriter } from './operations.js';
import { PRELUDE, runtimeFor } from './runtime.js';
import { stepFunction } from './step.js';
import { Storage } from './storage.js';
import { block, comment, flatten, type Lines, paragraphs } from './text.js';

const PUBLIC_NAMES =
  'state reset restart step advance set_learning save_weights restore_weights read write reset_buffer';
/** Counts of spikes stay below this. An input with a wider format is an image or a measurement. */
const LARGEST_SPIKE_COUNT = 127;

/** The top four bits of the word that saved weights start with. The rest are from the build's hash. */
const SAVED_WEIGHTS_VERSION = 1;

const VERBS: Record<Operation['kind'], string> = {
  map: 'update',
  deliver: 'deliver',
  delay: 'delay',
  synapses: 'update synapses',
  sum: 'sum',
};

export interface COptions {
  /** A C identifier, which starts every public name. */
  name: string;
  /** What the files say that they are. */
  title: string;
  buildHash: string;
  /** By default 0. */
  seed?: number;
  /** Comments for the first operation of a population or projection, such as its equations. */
  remarks?: Record<string, string[]>;
  /** Constant buffers to keep in RAM, so that they can be written. */
  writable?: BufferId[];
  /** Inputs that are known to stay the same for many steps. Those that are not spikes are assumed to. */
  heldInputs?: BufferId[];
}

export interface GeneratedC {
  header: string;
  source: string;
  /** The comment that each file starts with. */
  banner: Lines;
  /** The size of the constant arrays, and that of the state. */
  constantBytes: number;
  stateBytes: number;
  /** Both by the population or projection that takes them. */
  bytesByOwner: Map<string, { flash: number; ram: number }>;
  /** The buffers whose delivery is repeated only when they change. */
  heldInputs: Set<BufferId>;
}

/** The buffers that something other than an operation sets. */
function writtenBuffers({ buffers }: Program, ports: Ports, writable: BufferId[]): Set<BufferId> {
  const fromOutside = [...buffers.keys()].filter((id) =>
    ['source', 'state', 'control'].includes(buffers[id].role),
  );
  return new Set([...fromOutside, ...ports.schedule.map(({ buffer }) => buffer), ...writable]);
}

function heldInputs({ buffers }: Program, { inputs }: Ports, known: BufferId[]): Set<BufferId> {
  const isAnalogue = (id: BufferId): boolean => {
    const { scale, limit } = buffers[id].format as Format;
    return scale !== 1 || limit > LARGEST_SPIKE_COUNT;
  };
  return new Set([...known, ...inputs.map(({ buffer }) => buffer).filter(isAnalogue)]);
}

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** The count goes back by whole turns of every delay line and loop, and to a point after any protocol's end. */
function nextStep({ operations }: Program, { playbacks }: Ports): Lines {
  const lengths = [
    ...operations.map((each) => (each.kind === 'delay' ? each.slots : 0)),
    ...playbacks.map(({ loop, trace }) => (loop ? trace.steps : 0)),
  ];
  const turn = lengths.reduce((all, length) => {
    const multiple = length > 0 ? (all / gcd(all, length)) * length : all;
    return multiple <= 2 ** 30 ? multiple : all;
  }, 1);
  return `if (RARELY(++state->step > INT32_MAX)) state->step -= ${Math.floor(2 ** 30 / turn) * turn};`;
}

export function generateC(program: Program, ports: Ports, options: COptions): GeneratedC {
  const { name, title, buildHash, seed = 0, remarks = {}, writable = [] } = options;
  const reserved = PUBLIC_NAMES.split(' ').map((suffix) => `${name}_${suffix}`);
  const storage = new Storage(program, writtenBuffers(program, ports, writable), reserved);
  const lookups = new LookupFunctions(storage);
  const held = heldInputs(program, ports, options.heldInputs ?? []);
  const writer = new OperationWriter(storage, lookups, held);

  // Every name that a function can see is claimed before the names of its own variables are.
  const labels = program.operations.map(({ kind, owner }) => storage.names.claim(`${VERBS[kind]} ${owner}`));
  const functions = program.operations.map((operation, k): Lines => {
    const body = flatten(writer.write(operation));
    const isFirst =
      program.operations.findIndex(
        ({ owner, kind }) => owner === operation.owner && kind === operation.kind,
      ) === k;
    const remark =
      isFirst && 'kernel' in operation && Object.hasOwn(remarks, operation.owner) && remarks[operation.owner];
    return [
      remark && comment(remark),
      block(
        `OPERATION void ${labels[k]}(${name}_state *state)`,
        !mentions(body, 'state') && '(void)state;',
        body,
      ),
    ];
  });
  const keepsDeliveries = flatten(functions).some((line) => line.includes('state->input_changed'));
  const calls = program.operations.map(
    ({ when }, k) => `${when === undefined ? '' : `if (${storage.get(when, '0')}) `}${labels[k]}(state);`,
  );
  const tag = Number.parseInt(`${SAVED_WEIGHTS_VERSION}${buildHash.slice(0, 7)}`, 16);
  const code = paragraphs(
    ...functions,
    block(
      `void ${name}_advance(${name}_state *state)`,
      calls,
      keepsDeliveries && 'state->input_changed = 0;',
      nextStep(program, ports),
    ),
    stepFunction(storage, ports, name, keepsDeliveries),
    new AccessWriter(storage, ports, name, tag, keepsDeliveries).write(),
  );

  const banner = comment(
    `${title}.`,
    `Generated by Spikewright from build ${buildHash}. Export it again instead of editing it.`,
  );
  const withLookups = paragraphs(...lookups.definitions, code);
  const text = (lines: string[]): string => `${lines.join('\n')}\n`;
  const source = paragraphs(
    banner,
    `#include "${name}.h"`,
    PRELUDE,
    ...runtimeFor(withLookups.join('\n')),
    ...storage.tables,
    withLookups,
  );
  const fixedWords = 2 + program.counters.length + 1 + Number(keepsDeliveries);
  return {
    header: text(header(storage, ports, { name, banner, buildHash, seed, keepsDeliveries })),
    source: text(source),
    banner,
    constantBytes: storage.bytes.flash,
    bytesByOwner: storage.bytesByOwner,
    heldInputs: held,
    stateBytes: storage.bytes.ram + 4 * fixedWords,
  };
}
