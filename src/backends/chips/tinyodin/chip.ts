import type { Connection, LayerGraph } from '../../../compile/layers/graph.js';
import { addToMatrix, type Synapses } from '../../../compile/layers/mapping.js';
import { overLimit } from '../../../compile/place/usage.js';
import { FitError, type Note } from '../../../ir/errors.js';
import { counted } from '../../../ir/numbers.js';
import { type Activity, counter, energyFigures, singleCore } from '../../common/usage-report.js';
import type { Chip, ChipHost, LayerState } from '../common/chip.js';
import { Core, Counts } from './core.js';
import { nearestWeight, type TinyOdinMapping } from './mapping.js';
import { type Configuration, EVENTS, frameText, NEURONS, QUEUE_DEPTH, spiFrames } from './protocol.js';

/** Which rows of the synapse memory are whose. The neurons' own come first. */
interface Rows {
  /** By layer: its first neuron, and so its first row. */
  firsts: number[];
  neurons: number;
  /** The rows on which the host sends: inputs, and neurons' spikes that it holds back for a delay. */
  hosted: { connection: Connection; first: number }[];
  /** The first row of each connection's sender. */
  ofConnection: number[];
  count: number;
}

function assignRows({ layers, connections }: LayerGraph): Rows {
  let count = 0;
  const take = (size: number): number => {
    count += size;
    return count - size;
  };
  const firsts = layers.map(({ size }) => take(size));
  const [neurons, hosted] = [count, [] as Rows['hosted']];
  const ofConnection = connections.map((connection) => {
    const { sender, delay } = connection;
    if (sender.layer !== undefined && delay === 0) return firsts[sender.layer];
    const shared = hosted.find(
      (other) => other.connection.sender === sender && other.connection.delay === delay,
    );
    return (shared ?? hosted[hosted.push({ connection, first: take(sender.size) }) - 1]).first;
  });
  return { firsts, neurons, hosted, ofConnection, count };
}

/** Throws a `FitError` if there are too few rows. A bias takes the row after all others. */
export function rowsFor(graph: LayerGraph): Rows {
  const rows = assignRows(graph);
  const needed = rows.count + Number(graph.layers.some(({ bias }) => bias.some((value) => value !== 0)));
  const what = 'synapse rows (one for each neuron, each input, each delayed sender and the bias)';
  const refusals = overLimit(graph.name, what, [needed, NEURONS], 'Use fewer inputs or neurons.');
  if (refusals.length > 0) throw new FitError(graph.target, refusals);
  return rows;
}

/** Beside two cycles for each neuron: taking a spike from the queue, and the handshakes. */
const SWEEP_OVERHEAD = 8;

interface Plan {
  graph: LayerGraph;
  mapping: TinyOdinMapping;
  rows: Rows;
  picojoulesPerOperation: number;
  counts: Counts;
}

/** What each loaded network has done, which outlasts a change of its weights. */
const COUNTS = new WeakMap<LayerState[], Counts>();

function configurationOf({ graph, mapping, rows }: Plan, synapses: Synapses[]): Configuration {
  const matrix = Array.from({ length: rows.count }, () => new Int32Array(rows.neurons));
  for (const [k, { layer }] of graph.connections.entries())
    addToMatrix(synapses[k], (pre) => matrix[rows.ofConnection[k] + pre].subarray(rows.firsts[layer]));
  if (mapping.shared.biasEvery)
    matrix.push(Int32Array.from(mapping.layers.flatMap(({ neurons }) => [...neurons.bias])));
  const neurons = mapping.layers.flatMap(({ neurons: { threshold, leak }, initial }) =>
    Array.from(threshold, (level, n) => ({
      potential: initial.potential[n],
      threshold: level,
      leak: leak[n],
    })),
  );
  return {
    openLoop: false,
    outputOnPop: false,
    lastNeuron: Math.max(rows.neurons - 1, 0),
    neurons: new Map(neurons.entries()),
    rows: new Map(matrix.map((row) => row.map(nearestWeight)).entries()),
  };
}

function report({ graph, rows, mapping, counts, picojoulesPerOperation }: Plan, activity: Activity) {
  const used = rows.count + Number(!!mapping.shared.biasEvery);
  const ran = [
    counter('synaptic operations', counts.synapticOperations),
    counter('queue drops', counts.drops),
    counter('clock cycles per step', counts.cycles / activity.steps),
    ...energyFigures(counts.synapticOperations * picojoulesPerOperation, activity),
  ];
  const message =
    `${counted(counts.drops)} spikes found the queue of ${QUEUE_DEPTH} full and were dropped. ` +
    'Use a smaller layer, so that fewer neurons fire on the same input spike.';
  const notes: Note[] = counts.drops > 0 ? [{ level: 'warning', subject: graph.name, message }] : [];
  const figures = [
    counter('neurons', rows.neurons),
    counter('synapse rows', used),
    ...(activity.steps > 0 ? ran : []),
  ];
  return { ...singleCore(graph, used / NEURONS, figures), notes };
}

/**
 * The core has no pin that shows when it is idle, so the host has to wait. These are upper bounds in clock cycles: each
 * spike sweeps all neurons, and an input takes one sweep for itself and one for each spike that it causes.
 */
function waitCycles({ neurons }: Rows): Record<string, number> {
  return { cyclesPerSpike: 2 * Math.max(neurons, 1) + SWEEP_OVERHEAD };
}

/** The core is loaded from the very SPI frames that `compile` writes. */
export function configure(
  setup: Pick<Plan, 'graph' | 'mapping' | 'picojoulesPerOperation'>,
  synapses: Synapses[],
  { state, clock, arriving }: ChipHost,
): Chip {
  const { graph, mapping } = setup;
  const [rows, counts] = [rowsFor(graph), COUNTS.get(state) ?? new Counts()];
  COUNTS.set(state, counts);
  const plan = { ...setup, rows, counts };
  const frames = spiFrames(configurationOf(plan, synapses));
  const core = new Core(counts);
  for (const frame of frames) core.spi(frame);
  const { leakEvery, biasEvery } = mapping.shared;
  const periodic = {
    leak: leakEvery ? { event: EVENTS.leakAll, every: leakEvery } : undefined,
    bias: biasEvery ? { event: rows.count, every: biasEvery } : undefined,
  };
  const fired = new Int32Array(NEURONS);
  const send = (event: number): void => {
    for (const neuron of core.send(event)) fired[neuron]++;
  };
  return {
    step() {
      for (const [index, first] of rows.firsts.entries()) core.potentials.set(state[index].potential, first);
      for (const each of [periodic.leak, periodic.bias])
        if (each && (clock.step + 1) % each.every === 0) send(each.event);
      for (const { connection, first } of rows.hosted) {
        for (const [pre, count] of arriving(connection).entries())
          for (let k = 0; k < count; k++) send(first + pre);
      }
      for (const [index, first] of rows.firsts.entries()) {
        const { potential, spikes, resetBy, overflows } = state[index];
        const { threshold } = mapping.layers[index].neurons;
        const end = first + potential.length;
        potential.set(core.potentials.subarray(first, end));
        spikes.set(fired.subarray(first, end));
        for (let n = 0; n < spikes.length; n++) resetBy[n] = spikes[n] * threshold[n];
        for (let n = first; n < end; n++) overflows.potential += core.saturations[n];
      }
      fired.fill(0);
      core.saturations.fill(0);
    },
    counts,
    report: (activity) => report(plan, activity),
    image: () => ({
      spi: frames.map(frameText),
      ...waitCycles(rows),
      ...periodic,
      events: rows.hosted.map(({ connection, first }) => ({
        from: connection.sender.name,
        delay: connection.delay,
        first,
      })),
      outputs: graph.layers.map(({ name }, index) => ({ population: name, first: rows.firsts[index] })),
    }),
  };
}
