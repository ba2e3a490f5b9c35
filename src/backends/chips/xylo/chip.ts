import { z } from 'zod';
import type { Connection, LayerGraph } from '../../../compile/layers/graph.js';
import { addToMatrix, type Synapses } from '../../../compile/layers/mapping.js';
import { overLimit } from '../../../compile/place/usage.js';
import { positiveCount } from '../../../compile/profile-hardware.js';
import { FitError } from '../../../ir/errors.js';
import { clamp, largest, sum } from '../../../ir/numbers.js';
import { type Activity, counter, energyFigures, singleCore, timeFigure } from '../../common/usage-report.js';
import type { Chip, ChipHost } from '../common/chip.js';
import { MAX_SPIKES, type Matrix, NeuronBlock, WEIGHT_LIMIT } from './core.js';
import { type MatrixName, matrixOf, type XyloMapping } from './mapping.js';

export const xyloSchema = z.strictObject({
  inputs: positiveCount,
  hidden: positiveCount.max(4096),
  readouts: positiveCount.max(4096),
  currents: positiveCount.max(2),
  fanOut: positiveCount,
  meanFanOut: positiveCount,
  hiddenWithInput: positiveCount,
  hiddenWithOutput: positiveCount,
  /** The package under `rockpool.devices.xylo` that drives this chip. */
  rockpool: z.enum(['syns61201', 'syns65302', 'syns63300']).default('syns61201'),
  measured: z.strictObject({
    neurons: positiveCount,
    nanojoulesPerStep: z.number().min(0),
    microwatts: z.number().positive(),
  }),
});

export type XyloHardware = z.infer<typeof xyloSchema>;

export interface Plan {
  graph: LayerGraph;
  hardware: XyloHardware;
  mapping: XyloMapping;
}

/** The part of a matrix from one sender onto one current of one layer. `connection` is the first that it holds. */
export interface Part extends Matrix {
  connection: Connection;
  name: MatrixName;
}

export function partsOf({ graph, mapping }: Plan, synapses: Synapses[]): Part[] {
  const { shifts } = mapping.shared;
  const parts = new Map<string, Part>();
  for (const [k, connection] of graph.connections.entries()) {
    const { sender, layer, current } = connection;
    const [key, name] = [`${sender.buffer} ${layer} ${current}`, matrixOf(mapping, connection)];
    const empty = (): Int32Array[] =>
      Array.from({ length: sender.size }, () => new Int32Array(graph.layers[layer].size));
    const part = parts.get(key) ?? { connection, name, current, shift: shifts[name], weights: empty() };
    addToMatrix(synapses[k], (pre) => part.weights[pre]);
    parts.set(key, part);
  }
  for (const { weights, shift } of parts.values()) {
    for (const row of weights)
      row.set(row.map((weight) => clamp(weight >> shift, -WEIGHT_LIMIT - 1, WEIGHT_LIMIT)));
  }
  // The chip delivers inputs first, which matters where a current saturates.
  return [...parts.values()].sort((a, b) => Number(b.name === 'input') - Number(a.name === 'input'));
}

const nonzeros = (row: Int32Array): number => row.reduce((count, weight) => count + Number(weight !== 0), 0);

/** By layer and neuron: whether it takes input from outside, and whether it reaches the readout. */
export function terminals({ layers }: LayerGraph, parts: Part[]): Record<'input' | 'readout', Int32Array[]> {
  const [input, readout] = [0, 1].map(() => layers.map(({ size }) => new Int32Array(size)));
  for (const { name, connection, weights } of parts) {
    for (const [pre, row] of weights.entries()) {
      if (name === 'input')
        for (const [post, weight] of row.entries()) input[connection.layer][post] |= weight;
      // A copy of the network that is rewired for lock-step has the host send in place of a layer.
      if (name === 'readout' && connection.sender.layer !== undefined)
        readout[connection.sender.layer][pre] |= nonzeros(row);
    }
  }
  return { input, readout };
}

/** What the network takes of each of the chip's limits: the name, both numbers, and the way to need less. */
function demands({ graph, hardware, mapping }: Plan, parts: Part[]): [string, [number, number], string][] {
  const { layers } = graph;
  const fanOut = new Map<string, number>();
  // The two currents share one table of targets.
  const pairs = new Map<string, Int32Array>();
  for (const { connection, weights } of parts.filter(({ name }) => name === 'recurrent')) {
    for (const [pre, row] of weights.entries()) {
      const sender = `${connection.sender.buffer} ${pre}`;
      const other = pairs.get(`${sender} ${connection.layer}`);
      pairs.set(`${sender} ${connection.layer}`, other ? row.map((weight, n) => weight | other[n]) : row);
      fanOut.set(sender, (fanOut.get(sender) ?? 0) + nonzeros(row));
    }
  }
  const { input, readout } = terminals(graph, parts);
  const both = sum(input.map((each, index) => nonzeros(each.map((has, n) => has && readout[index][n]))));
  const hidden = sum(
    layers.map(({ size }, index) => (mapping.layers[index].neurons.role === 'hidden' ? size : 0)),
  );
  const { hiddenWithInput, hiddenWithOutput } = hardware;
  const sparser = 'Use sparser projections.';
  // Input reaches the first hidden neurons and the readout hears the last, so these two ranges have to overlap.
  const overlap: [number, number] = [hidden, hiddenWithInput + hiddenWithOutput - both];
  return [
    ['hidden neurons', [hidden, hardware.hidden], 'Use fewer neurons.'],
    ['synapses from one hidden neuron to others', [largest([...fanOut.values()]), hardware.fanOut], sparser],
    [
      'synapses between hidden neurons',
      [sum([...pairs.values()].map(nonzeros)), hardware.meanFanOut * hardware.hidden],
      sparser,
    ],
    ['hidden neurons with input', [sum(input.map(nonzeros)), hiddenWithInput], sparser],
    ['hidden neurons that reach the readout', [sum(readout.map(nonzeros)), hiddenWithOutput], sparser],
    [
      'hidden neurons, some of which both take input and reach the readout',
      both > 0 && both <= Math.min(hiddenWithInput, hiddenWithOutput, hardware.hidden) ? overlap : [0, 1],
      'Use fewer neurons, or separate layers for input and output.',
    ],
  ];
}

export function configure(plan: Plan, synapses: Synapses[], { state, arriving }: ChipHost): Chip {
  const { graph, hardware, mapping } = plan;
  const { layers, connections } = graph;
  const parts = partsOf(plan, synapses);
  const needs = demands(plan, parts);
  const refusals = needs.flatMap(([what, numbers, fix]) => overLimit(graph.name, what, numbers, fix));
  if (refusals.length > 0) throw new FitError(graph.target, refusals);
  const blocks = mapping.layers.map(
    ({ neurons }, index) => new NeuronBlock(neurons, MAX_SPIKES[neurons.role], state[index]),
  );
  const count = sum(layers.map(({ size }) => size));

  const ran = (activity: Activity) => {
    const { measured } = hardware;
    const operations = parts.map(({ connection, weights }) =>
      sum(weights.map((row, pre) => nonzeros(row) * activity.sent[connections.indexOf(connection)][pre])),
    );
    const nanojoules = (activity.steps * measured.nanojoulesPerStep * count) / measured.neurons;
    return [
      counter('synaptic operations', sum(operations)),
      ...energyFigures(1e3 * nanojoules, activity),
      timeFigure((1e6 * nanojoules) / measured.microwatts, activity),
    ];
  };
  return {
    step(running) {
      for (const index of running) {
        const block = blocks[index];
        for (const part of parts) {
          const most = part.name === 'input' ? MAX_SPIKES.input : MAX_SPIKES.hidden;
          if (part.connection.layer === index) block.receive(part, arriving(part.connection), most);
        }
        block.update();
      }
    },
    report: (activity) =>
      singleCore(graph, Math.max(...needs.map(([, [needed, limit]]) => needed / limit)), [
        counter('neurons', count),
        counter('synapses', sum(parts.flatMap(({ weights }) => weights.map(nonzeros)))),
        ...(activity.steps > 0 ? ran(activity) : []),
      ]),
    image: () => ({
      shifts: mapping.shared.shifts,
      neurons: mapping.layers.map(({ name, neurons, initial }) => ({
        population: name,
        ...neurons,
        isyn: initial.currents,
        vmem: initial.potential,
      })),
      weights: parts.map(({ name, connection, current, weights }) => ({
        matrix: name,
        from: connection.sender.name,
        to: layers[connection.layer].name,
        current,
        weights,
      })),
    }),
  };
}
