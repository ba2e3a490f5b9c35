/** Samples whose inputs stay on disk until they are used, so that memory does not grow with their number. */
import { crc32 } from 'node:zlib';
import { type Input, isTrace, type Sample } from '../../ir/trace.js';
import { MEMORY_BYTES, share } from './store.js';
import { bytesOnceRead, isStored, readInput, type StoredInput, storeOf } from './stored-input.js';

/** A sample that is cheap to post to a worker thread. The sample that it was made from keeps its file open. */
export interface PackedSample extends Omit<Sample, 'inputs'> {
  inputs?: Record<string, Input | StoredInput>;
}

/** About what it takes to remember where a sample lies. A smaller one is cheaper to keep. */
const LAZY_SAMPLE_BYTES = 1024;

type Inputs = Record<string, Input>;
type Origin = StoredInput | (() => Input);

/** For each record of lazy inputs: where those come from that the program has not replaced. */
const origins = new WeakMap<Inputs, Map<string, Origin>>();

/** What was read last. A run asks for the same sample once for each chunk of steps. */
let latest: { owner: Inputs; read: Map<string, { input: Input; checksum: number }> } | undefined;

function checksumOf(input: Input): number {
  const parts = isTrace(input) ? Object.values(input) : [input];
  return parts.reduce<number>(
    (sum, part) => crc32(ArrayBuffer.isView(part) ? (part as Uint8Array) : String(part), sum),
    0,
  );
}

function keep(owner: Inputs, name: string, value: Input): void {
  origins.get(owner)?.delete(name);
  Object.defineProperty(owner, name, { value, writable: true, enumerable: true, configurable: true });
}

/** Drops what was read last, unless the program has changed it in place: then the sample keeps the change. */
function forgetLatest(): void {
  if (!latest) return;
  const { owner, read } = latest;
  latest = undefined;
  for (const [name, { input, checksum }] of read)
    if (origins.get(owner)?.has(name) && checksumOf(input) !== checksum) keep(owner, name, input);
}

function readLazily(owner: Inputs, name: string, origin: Origin): Input {
  const known = latest?.owner === owner ? latest.read.get(name) : undefined;
  if (known) return known.input;
  const input = typeof origin === 'function' ? origin() : readInput(origin);
  if (latest?.owner !== owner) forgetLatest();
  latest ??= { owner, read: new Map() };
  latest.read.set(name, { input, checksum: checksumOf(input) });
  return input;
}

function lazyInputs(entries: [string, Input | Origin][]): Inputs {
  const [inputs, own] = [{} as Inputs, new Map<string, Origin>()];
  origins.set(inputs, own);
  for (const [name, origin] of entries) {
    if (typeof origin !== 'function' && !isStored(origin)) {
      keep(inputs, name, origin);
      continue;
    }
    own.set(name, origin);
    Object.defineProperty(inputs, name, {
      get: () => readLazily(inputs, name, origin),
      set: (value: Input) => keep(inputs, name, value),
      enumerable: true,
      configurable: true,
    });
  }
  return inputs;
}

/** Reads the sample's inputs. */
export function unpackSample({ inputs, ...rest }: PackedSample): Sample {
  if (!inputs) return rest;
  const read = Object.entries(inputs).map(([name, input]) => [name, readInput(input)]);
  return { ...rest, inputs: Object.fromEntries(read) };
}

/** A small set is read now. In a large one, each input is read whenever it is asked for. */
export function samplesFrom(packed: readonly PackedSample[]): Sample[] {
  const stored = packed.flatMap(({ inputs = {} }) => Object.values(inputs).filter(isStored));
  const bytes = stored.reduce((sum, input) => sum + bytesOnceRead(input), 0);
  if (bytes <= Math.max(MEMORY_BYTES, LAZY_SAMPLE_BYTES * packed.length)) return packed.map(unpackSample);
  return packed.map((sample) => ({ ...sample, inputs: lazyInputs(Object.entries(sample.inputs ?? {})) }));
}

/** Any sample, for a worker thread. An input that is on disk is not read. */
export function packSample(sample: Sample): PackedSample {
  const { inputs } = sample;
  const own = inputs && origins.get(inputs);
  if (!inputs || !own) return sample;
  if (latest?.owner === inputs) forgetLatest();
  const packed = Object.keys(inputs).map((name) => {
    const origin = own.get(name);
    if (origin === undefined || typeof origin === 'function') return [name, inputs[name]];
    share(storeOf(origin));
    return [name, origin];
  });
  return { ...sample, inputs: Object.fromEntries(packed) };
}

/** The sample with each input changed. If the original is read lazily, so is this, and `change` may run again. */
export function derivedSample(sample: Sample, change: (input: Input, name: string) => Input): Sample {
  const { inputs = {} } = sample;
  const names = Object.keys(inputs);
  const changed = (name: string): Input => change(inputs[name], name);
  if (origins.has(inputs))
    return { ...sample, inputs: lazyInputs(names.map((name) => [name, () => changed(name)])) };
  return { ...sample, inputs: Object.fromEntries(names.map((name) => [name, changed(name)])) };
}

/** Whether the source gets one row throughout the sample. An input that is on disk is not read. */
export function isHeld({ inputs = {} }: Sample, name: string): boolean {
  const origin = origins.get(inputs)?.get(name);
  if (typeof origin === 'object') return origin.stored === 'rows' && origin.held;
  return !Object.hasOwn(inputs, name) || !isTrace(inputs[name]);
}
