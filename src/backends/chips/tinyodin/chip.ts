import type { LayerGraph, Link } from '../../../compile/layers/graph.js';
import { addToMatrix, type Synapses } from '../../../compile/layers/mapping.js';
import type { Note } from '../../../ir/errors.js';
import { counted } from '../../../ir/numbers.js';
import { type Activity, counter, energyFigures, singleCore } from '../../common/usage-report.js';
import type { Chip, LayerState } from '../common/chip.js';
import { Core, type Counts } from './core.js';
import { type MappedLayer, nearestWeight, type Tick } from './neurons.js';
import { type Configuration, EVENTS, frameText, NEURONS, QUEUE_DEPTH, spiFrames } from './words.js';

/** Which rows of the synapse memory are whose. The neurons' own come first. */
export interface Rows {
  /** By layer: its first neuron, and so its first row. */
  firsts: number[];
  neurons: number;
  /** The rows on which the host sends: inputs, and neurons' spikes that it holds back for a delay. */
  hosted: { link: Link; first: number }[];
  /** The first row of each link's sender. */
  ofLink: number[];
  count: number;
}

export function assignRows({ layers, links }: LayerGraph): Rows {
  let count = 0;
  const take = (size: number): number => {
    count += size;
    return count - size;
  };
  const firsts = layers.map(({ size }) => take(size));
  const [neurons, hosted] = [count, [] as Rows['hosted']];
  const ofLink = links.map((link) => {
    const { sender, delay } = link;
    if (sender.layer !== undefined && delay === 0) return firsts[sender.layer];
    const shared = hosted.find((other) => other.link.sender === sender && other.link.delay === delay);
    return (shared ?? hosted[hosted.push({ link, first: take(sender.size) }) - 1]).first;
  });
  return { firsts, neurons, hosted, ofLink, count };
}

export interface Plan {
  graph: LayerGraph;
  rows: Rows;
  mapped: MappedLayer[];
  leak?: Tick;
  /** It takes the row after all others. */
  bias?: Tick;
  picojoulesPerOperation: number;
  counts: Counts;
}

function configurationOf(plan: Plan, synapses: Synapses[], state: LayerState[]): Configuration {
  const { graph, rows, mapped, leak, bias } = plan;
  const matrix = Array.from({ length: rows.count }, () => new Int32Array(rows.neurons));
  for (const [k, { layer }] of graph.links.entries())
    addToMatrix(synapses[k], (pre) => matrix[rows.ofLink[k] + pre].subarray(rows.firsts[layer]));
  if (bias) matrix.push(Int32Array.from(bias.amounts));
  const neurons = mapped.flatMap(({ threshold }, index) =>
    Array.from(threshold, (level, n) => ({
      potential: state[index].potential[n],
      threshold: level,
      leak: leak?.amounts[rows.firsts[index] + n] ?? 0,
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

function report({ graph, rows, bias, counts, picojoulesPerOperation }: Plan, activity: Activity) {
  const used = rows.count + Number(!!bias);
  const ran = [
    counter('synaptic operations', counts.synapticOperations),
    counter('queue drops', counts.drops),
    counter('clock cycles per step', counts.cycles / activity.steps),
    ...energyFigures(counts.synapticOperations * picojoulesPerOperation, activity),
  ];
  const message =
    `${counted(counts.drops)} spikes found the queue of ${QUEUE_DEPTH} full and reached no synapse. ` +
    'Let fewer neurons fire on the same event.';
  const notes: Note[] = counts.drops > 0 ? [{ level: 'warning', subject: graph.name, message }] : [];
  const figures = [
    counter('neurons', rows.neurons),
    counter('synapse rows', used),
    ...(activity.steps > 0 ? ran : []),
  ];
  return { ...singleCore(graph, used / NEURONS, figures), notes };
}

/** The core is loaded from the very SPI frames that `compile` writes. */
export function configure(plan: Plan, synapses: Synapses[], state: LayerState[]): Chip {
  const { graph, rows, leak, bias } = plan;
  const frames = spiFrames(configurationOf(plan, synapses, state));
  const core = new Core(plan.counts);
  for (const frame of frames) core.spi(frame);
  const ticks = {
    leak: leak && { event: EVENTS.leakAll, every: leak.every },
    bias: bias && { event: rows.count, every: bias.every },
  };
  const fired = new Int32Array(NEURONS);
  const send = (event: number): void => {
    for (const neuron of core.send(event)) fired[neuron]++;
  };
  return {
    step(step, arriving) {
      for (const [index, first] of rows.firsts.entries()) core.potentials.set(state[index].potential, first);
      for (const tick of [ticks.leak, ticks.bias])
        if (tick && (step + 1) % tick.every === 0) send(tick.event);
      for (const { link, first } of rows.hosted) {
        for (const [pre, count] of arriving(link).entries())
          for (let k = 0; k < count; k++) send(first + pre);
      }
      for (const [index, first] of rows.firsts.entries()) {
        const { potential, spikes, overflows } = state[index];
        const end = first + potential.length;
        potential.set(core.potentials.subarray(first, end));
        spikes.set(fired.subarray(first, end));
        for (let n = first; n < end; n++) overflows.potential += core.saturations[n];
      }
      fired.fill(0);
      core.saturations.fill(0);
    },
    report: (activity) => report(plan, activity),
    image: () => ({
      spi: frames.map(frameText),
      ...ticks,
      events: rows.hosted.map(({ link, first }) => ({ from: link.sender.name, delay: link.delay, first })),
      outputs: graph.layers.map(({ name }, index) => ({ population: name, first: rows.firsts[index] })),
    }),
  };
}
