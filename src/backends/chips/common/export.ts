// What the exports for the vendors' tools share: NumPy archives, the samples to run, and the script that runs them.

import { readFileSync } from 'node:fs';
import { hostSenders } from '../../../compile/layers/graph.js';
import type { BufferId } from '../../../compile/program.js';
import { bytesOf } from '../../../formats/bytes.js';
import { npyHeader } from '../../../formats/data/npy.js';
import { writeZip } from '../../../formats/results/zip-writer.js';
import { InputError, type Note } from '../../../ir/errors.js';
import { counted, largest, sum } from '../../../ir/numbers.js';
import { toDense } from '../../../ir/trace.js';
import { drive } from '../../common/drive.js';
import type { Export, ExportRequest } from '../../common/exporter.js';
import { ChipInstance, openChip } from './backend.js';
import type { ChipCompiler } from './chip.js';
import type { ChipDevice } from './device.js';

const EXPORT_VERSION = 1;
const MOST_SAMPLE_CELLS = 2 ** 25;
const TYPES = {
  Int8Array: '|i1',
  Uint8Array: '|u1',
  Int16Array: '<i2',
  Int32Array: '<i4',
  Float64Array: '<f8',
};

/** One-dimensional, unless `shape` says otherwise. */
export interface NumpyArray {
  values: Int8Array | Uint8Array | Int16Array | Int32Array | Float64Array;
  shape?: number[];
}

/** What one vendor's script needs, beside the network's inputs and populations. */
export interface VendorFiles {
  arrays: Record<string, NumpyArray>;
  description: object;
  /** By layer: more keys for its entry in `populations`. */
  populations: object[];
}

export interface Vendor {
  /** The value of `--format`, and the name of the script in targets/scripts. */
  format: string;
  family: string;
  compiler(profile: ExportRequest['build']['profile']): ChipCompiler;
  files(device: ChipDevice): VendorFiles;
  nextStep(script: string): string;
}

async function npz(arrays: Record<string, NumpyArray>): Promise<Uint8Array> {
  const entries = Object.entries(arrays).map(
    ([name, { values, shape = [values.length] }]): [string, Uint8Array[]] => {
      const header = npyHeader(TYPES[values.constructor.name as keyof typeof TYPES], shape);
      return [`${name}.npy`, [header, bytesOf(values)]];
    },
  );
  const chunks: Uint8Array[] = [];
  for await (const chunk of writeZip(entries)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/**
 * Runs the samples, and keeps what the host sends and what the chip's model answers, as `[sample, step, neuron]`.
 * The script then needs no spike generator of its own, and can compare its result with this one.
 */
async function recordSamples(
  { build, samples }: ExportRequest,
  device: ChipDevice,
  buffers: BufferId[],
): Promise<Pick<Export, 'figures' | 'notes'> & { arrays: Record<string, NumpyArray> }> {
  const signals = buffers.map((id) => device.program.buffers[id]);
  const steps = largest(samples.map((sample) => sample.steps));
  const count = Math.max(1, Math.floor(MOST_SAMPLE_CELLS / steps / sum(signals.map(({ length }) => length))));
  const chosen = samples.slice(0, count);
  const arrays = signals.map(({ length, role }) => ({
    values: new (role === 'event' ? Int16Array : Float64Array)(chosen.length * steps * length),
    shape: [chosen.length, steps, length],
  }));
  const network = build.adapted ?? build.network;
  const instance = new ChipInstance(network, device.program, device, build.seed);
  const record = signals.map(({ name }) => name);
  for await (const { sample, start, recording } of drive(instance, network, chosen, {
    seed: build.seed,
    record,
  })) {
    for (const [k, { name, length }] of signals.entries())
      arrays[k].values.set(toDense(recording[name]).values, (sample * steps + start) * length);
  }
  const { figures, notes } = await instance.diagnostics();
  const message = `The export holds the first ${counted(count)} of ${counted(samples.length)} samples. Give the script the rest with --input.`;
  const cut: Note[] = count < samples.length ? [{ level: 'warning', subject: network.name, message }] : [];
  const lengths = { values: Int32Array.from(chosen, (sample) => sample.steps) };
  return {
    arrays: { steps: lengths, ...Object.fromEntries(record.map((name, k) => [name, arrays[k]])) },
    figures,
    notes: [...notes, ...cut],
  };
}

/** Writes a chip's build as arrays, a description of them, samples, and a Python script that runs those. */
export async function exportChip(request: ExportRequest, vendor: Vendor): Promise<Export> {
  const { build, name } = request;
  const { profile, seed, compiled } = build;
  if (profile.family !== vendor.family) {
    throw new InputError(
      `The format ${vendor.format} needs a build for ${vendor.family}, but this one is for ${profile.name}. ` +
        `Compile the model with --target ${vendor.family}.`,
    );
  }
  const network = build.adapted ?? build.network;
  const { device } = await openChip(profile, vendor.compiler(profile), network, { seed, compiled });
  try {
    const { graph, mapping } = device.mapped;
    const own = vendor.files(device);
    const starts = new Map(mapping.starts);
    const signalOf = (buffer: BufferId): string => graph.program.buffers[buffer].name;
    const shown = graph.layers.map(({ firing, potential }) => firing?.buffer ?? potential);
    const modulators = graph.connections.flatMap(({ rule }) => rule?.modulators ?? []);
    const sent = [...hostSenders(graph), ...modulators].map(({ buffer }) => buffer);
    const { arrays, ...report } = await recordSamples(request, device, [...new Set([...sent, ...shown])]);
    const description = {
      format: `spikewright-${vendor.format}`,
      version: EXPORT_VERSION,
      network: graph.name,
      build: build.hash,
      dt: graph.program.dt,
      inputs: hostSenders(graph).map(({ name, size, buffer }) => ({
        name,
        signal: signalOf(buffer),
        size,
        start: starts.get(name),
      })),
      populations: graph.layers.map(({ name, size, firing }, index) => ({
        name,
        signal: signalOf(shown[index]),
        size,
        start: starts.get(name),
        output: graph.outputs.includes(name),
        // The model's potential is origin + integer / scale.
        ...(!firing && {
          origin: [...mapping.layers[index].origin],
          scale: [...mapping.layers[index].scales.potential],
        }),
        ...own.populations[index],
      })),
      ...own.description,
    };
    const script = (file: string): string =>
      readFileSync(new URL(`../../../../targets/scripts/${file}.py`, import.meta.url), 'utf8');
    const files = {
      [`${name}.npz`]: await npz(own.arrays),
      [`${name}.json`]: `${JSON.stringify(description, undefined, 2)}\n`,
      [`${name}_samples.npz`]: await npz(arrays),
      [`run_${name}.py`]: script(`run_${vendor.format}`),
      'spikewright_export.py': script('spikewright_export'),
    };
    return { files, ...report, nextStep: vendor.nextStep(`run_${name}.py`) };
  } finally {
    await device.close();
  }
}
