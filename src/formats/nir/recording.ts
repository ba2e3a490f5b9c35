import { checkLimit } from '../../ir/limits.js';
import { splitSignal } from '../../ir/signals.js';
import { type EventTrace, type Recording, type Trace, toDense, toEvents } from '../../ir/trace.js';
import { formatTime, stepAt } from '../../ir/units.js';
import { demand, validateValues } from '../../ir/validate-parts.js';
import { binEvents } from '../data/bin-events.js';
import { readHdf5 } from '../hdf5/read.js';
import {
  type Entry,
  groupName,
  isTensor,
  isTree,
  subtree,
  type Tensor,
  type Tree,
  tree,
} from '../hdf5/tree.js';
import { encodeHdf5 } from '../hdf5/write.js';
import { within } from '../place.js';

/** The observables that a node's bare name stands for. */
const OWN_OBSERVABLES = ['spikes', 'output'];

function typed(
  type: string,
  children: Iterable<[string, Entry]>,
  attributes: Record<string, number> = {},
): Tree {
  return tree(children, { __type__: type, ...attributes });
}

/** Samples of unequal length are padded with 0. */
function gridded(traces: Trace[], steps: number, dt: number): Tree {
  const { size } = traces[0];
  checkLimit('unpackedBytes', 8 * traces.length * steps * size, 'the recording');
  const values = new Float64Array(traces.length * steps * size);
  for (const [sample, trace] of traces.entries()) values.set(toDense(trace).values, sample * steps * size);
  return typed('TimeGriddedData', [['data', { shape: [traces.length, steps, size], values }]], { dt });
}

/** An event stands in the middle of its step, where no rounding can move it into another. */
function listed(traces: EventTrace[], steps: number, dt: number): Tree {
  const most = traces.reduce((count, { values }) => Math.max(count, values.length), 0);
  const table = (padding: number, row: (trace: EventTrace) => ArrayLike<number>): Tensor => {
    const values = new Float64Array(traces.length * most).fill(padding);
    for (const [sample, trace] of traces.entries()) values.set(row(trace), sample * most);
    return { shape: [traces.length, most], values };
  };
  const fields: [string, Entry][] = [
    ['idx', { ...table(-1, ({ neurons }) => neurons), whole: true }],
    ['time', table(Infinity, ({ eventSteps }) => Float64Array.from(eventSteps, (step) => (step + 0.5) * dt))],
  ];
  const valued = traces.some(({ values }) => values.some((value) => value !== 1));
  if (valued) fields.push(['value', table(0, ({ values }) => values)]);
  // NIR counts trunc(t_max / dt) steps, so the product must not be rounded down.
  const end = steps * dt * ((steps * dt) / dt < steps ? 1 + 2 * Number.EPSILON : 1);
  return typed(valued ? 'ValuedEventData' : 'EventData', fields, { n_neurons: traces[0].size, t_max: end });
}

/** The groups of a NIRData file, from one recording for each sample. `NAME:VARIABLE` is the observable `VARIABLE` of the node `NAME`. */
export function toNirData(recordings: Recording[], dt: number): Tree {
  const nodes = new Map<string, Map<string, Entry>>();
  for (const signal of Object.keys(recordings[0] ?? {})) {
    const traces = recordings.map((recording) => recording[signal]);
    const steps = traces.reduce((longest, trace) => Math.max(longest, trace.steps), 0);
    const spiking = traces[0].kind === 'events';
    const { owner, variable = spiking ? 'spikes' : 'output' } = splitSignal(signal, []);
    const observables = nodes.get(groupName(owner)) ?? new Map();
    observables.set(variable, spiking ? listed(traces.map(toEvents), steps, dt) : gridded(traces, steps, dt));
    nodes.set(groupName(owner), observables);
  }
  const members = [...nodes].map(([name, observables]): [string, Entry] => [
    name,
    typed('NIRNodeData', [['observables', tree(observables)]]),
  ]);
  return typed('NIRGraphData', [['nodes', tree(members)]]);
}

export function encodeNirData(recordings: Recording[], dt: number): Promise<Uint8Array> {
  return encodeHdf5(toNirData(recordings, dt));
}

function field(group: Tree, name: string, axes: number): Tensor {
  const entry = group.children.get(name);
  demand(isTensor(entry) && entry.shape.length === axes, `it needs a dataset "${name}" with ${axes} axes.`);
  return entry;
}

function attribute(group: Tree, name: string): number {
  const value = group.attributes.get(name);
  demand(
    typeof value === 'number' && value > 0 && value < Infinity,
    `it needs an attribute "${name}" above 0.`,
  );
  return value;
}

function fromGrid(group: Tree, dt: number): Trace[] {
  const { shape, values } = field(group, 'data', 3);
  const [samples, steps, size] = shape;
  const own = attribute(group, 'dt');
  demand(values.length > 0, 'its data is empty.');
  demand(
    Math.abs(own / dt - 1) < 1e-6,
    `its steps are ${formatTime(own)}, not ${formatTime(dt)}. Give --dt ${own}, or --bin ${own} to take each as one step.`,
  );
  validateValues(values, values.length, 'its data');
  const cells = steps * size;
  return Array.from({ length: samples }, (_, k) => ({
    kind: 'dense',
    steps,
    size,
    values: values.subarray(k * cells, (k + 1) * cells),
  }));
}

function fromEvents(group: Tree, dt: number): Trace[] {
  const [neurons, times] = [field(group, 'idx', 2), field(group, 'time', 2)];
  const amounts = group.children.has('value') ? field(group, 'value', 2) : undefined;
  const alike = [times, amounts ?? times].every(({ shape }) => String(shape) === String(neurons.shape));
  demand(alike, 'its datasets differ in shape.');
  const [samples, most] = neurons.shape;
  const [size, end] = [attribute(group, 'n_neurons'), attribute(group, 't_max')];
  checkLimit('steps', Math.floor(end / dt), 't_max');
  checkLimit('neurons', samples, 'its samples');
  return Array.from({ length: samples }, (_, sample) => {
    const row = ({ values }: Tensor): Float64Array =>
      values
        .subarray(sample * most, (sample + 1) * most)
        .filter((_value, k) => neurons.values[sample * most + k] !== -1);
    const events = {
      times: row(times),
      neurons: row(neurons),
      values: amounts ? row(amounts) : row(times).fill(1),
    };
    const stray = events.neurons.find(
      (neuron) => !(Number.isInteger(neuron) && neuron >= 0 && neuron < size),
    );
    demand(stray === undefined, `there is no neuron ${stray} among its ${size}.`);
    const wrong = events.times.find((time) => !(time >= 0 && time < Infinity));
    demand(wrong === undefined, `the time ${wrong} must be 0 or more seconds.`);
    validateValues(events.values, events.values.length, 'its value');
    const trace = binEvents({ ...events, neurons: Int32Array.from(events.neurons) }, dt, size, 'its events');
    return { ...trace, steps: Math.max(trace.steps, stepAt(end, dt)) };
  });
}

function collect(graph: Tree, prefix: string, dt: number, signals: Map<string, Trace[]>): void {
  for (const [name, node] of subtree(graph, 'nodes')?.children ?? []) {
    if (!isTree(node)) continue;
    collect(node, `${prefix}${name}.`, dt, signals);
    for (const [observable, group] of subtree(node, 'observables')?.children ?? []) {
      if (!isTree(group)) continue;
      const isOwn = OWN_OBSERVABLES.includes(observable) && !signals.has(prefix + name);
      const signal = isOwn ? prefix + name : `${prefix}${name}:${observable}`;
      const read = group.attributes.get('__type__') === 'TimeGriddedData' ? fromGrid : fromEvents;
      signals.set(
        signal,
        within(`"${signal}"`, () => read(group, dt)),
      );
    }
  }
}

/** One recording for each sample, in steps of `dt`. */
export function fromNirData(root: Tree, dt: number): Recording[] {
  const isNirData = root.attributes.get('__type__') === 'NIRGraphData';
  demand(isNirData, 'it is an HDF5 file, but not NIRData. Write it with nir.write_data, or as .npz.');
  const signals = new Map<string, Trace[]>();
  collect(root, '', dt, signals);
  const counts = new Set([...signals.values()].map(({ length }) => length));
  const [samples = 0] = counts;
  demand(counts.size <= 1, `its observables differ in their numbers of samples: ${[...counts].join(', ')}.`);
  demand(samples > 0, 'it holds no recording.');
  return Array.from({ length: samples }, (_, k) =>
    Object.fromEntries([...signals].map(([signal, traces]) => [signal, traces[k]])),
  );
}

export async function readNirData(file: string, dt: number): Promise<Recording[]> {
  const root = await readHdf5(file);
  return within(file, () => fromNirData(root, dt));
}
