import type { LayerGraph, Link } from '../../../compile/layers/graph.js';
import { addToMatrix, type Synapses } from '../../../compile/layers/mapping.js';
import { overLimit } from '../../../compile/place/usage.js';
import { FitError } from '../../../ir/errors.js';
import { clamp, largest, sum } from '../../../ir/numbers.js';
import { type Activity, counter, energyFigures, singleCore, timeFigure } from '../../common/usage-report.js';
import type { Chip, LayerState } from '../common/chip.js';
import { Block, type Matrix, MOST_SPIKES, type Neurons, WEIGHT_LIMIT } from './core.js';
import type { XyloHardware } from './hardware.js';
import type { MatrixName, Shifts } from './neurons.js';

export interface Plan {
  graph: LayerGraph;
  hardware: XyloHardware;
  /** The layers that are readout neurons. The others are hidden. */
  readouts: Set<number>;
  matrixOf(link: Link): MatrixName;
  shifts: Shifts;
  neurons: Neurons[];
}

/** The part of a matrix from one sender onto one current of one layer. `link` is the first that it holds. */
interface Part extends Matrix {
  link: Link;
  name: MatrixName;
}

function partsOf({ graph, matrixOf, shifts }: Plan, synapses: Synapses[]): Part[] {
  const parts = new Map<string, Part>();
  for (const [k, link] of graph.links.entries()) {
    const { sender, layer, current } = link;
    const [key, name] = [`${sender.buffer} ${layer} ${current}`, matrixOf(link)];
    const empty = (): Int32Array[] =>
      Array.from({ length: sender.size }, () => new Int32Array(graph.layers[layer].size));
    const part = parts.get(key) ?? { link, name, current, shift: shifts[name], weights: empty() };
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

/** What the network takes of each of the chip's limits: the name, both numbers, and the way to need less. */
function demands({ graph, hardware, readouts }: Plan, parts: Part[]): [string, [number, number], string][] {
  const { layers } = graph;
  const tally = (): Int32Array[] => layers.map(({ size }) => new Int32Array(size));
  const [fanOut, withInput, withOutput] = [tally(), tally(), tally()];
  for (const { name, link, weights } of parts) {
    for (const [pre, row] of weights.entries()) {
      if (name === 'input') for (const [post, weight] of row.entries()) withInput[link.layer][post] |= weight;
      else (name === 'recurrent' ? fanOut : withOutput)[link.sender.layer as number][pre] += nonzeros(row);
    }
  }
  const hidden = sum(layers.map(({ size }, index) => (readouts.has(index) ? 0 : size)));
  const sparser = 'Use sparser projections.';
  return [
    ['hidden neurons', [hidden, hardware.hidden], 'Use fewer neurons.'],
    [
      'synapses from one hidden neuron to others',
      [largest(fanOut.map((each) => largest(each))), hardware.fanOut],
      sparser,
    ],
    [
      'synapses between hidden neurons',
      [sum(fanOut.map(sum)), hardware.meanFanOut * hardware.hidden],
      sparser,
    ],
    ['hidden neurons with input', [sum(withInput.map(nonzeros)), hardware.hiddenWithInput], sparser],
    [
      'hidden neurons that reach the readout',
      [sum(withOutput.map(nonzeros)), hardware.hiddenWithOutput],
      sparser,
    ],
  ];
}

export function configure(plan: Plan, synapses: Synapses[], state: LayerState[]): Chip {
  const { graph, hardware, readouts, neurons } = plan;
  const { layers, links } = graph;
  const parts = partsOf(plan, synapses);
  const needs = demands(plan, parts);
  const refusals = needs.flatMap(([what, numbers, fix]) => overLimit(graph.name, what, numbers, fix));
  if (refusals.length > 0) throw new FitError(graph.target, refusals);
  const roleOf = (index: number): 'readout' | 'hidden' => (readouts.has(index) ? 'readout' : 'hidden');
  const blocks = neurons.map((each, index) => new Block(each, MOST_SPIKES[roleOf(index)], state[index]));
  const count = sum(layers.map(({ size }) => size));

  const ran = (activity: Activity) => {
    const { measured } = hardware;
    const operations = parts.map(({ link, weights }) =>
      sum(weights.map((row, pre) => nonzeros(row) * activity.sent[links.indexOf(link)][pre])),
    );
    const nanojoules = (activity.steps * measured.nanojoulesPerStep * count) / measured.neurons;
    return [
      counter('synaptic operations', sum(operations)),
      ...energyFigures(1e3 * nanojoules, activity),
      timeFigure((1e6 * nanojoules) / measured.microwatts, activity),
    ];
  };
  return {
    step(_step, arriving) {
      for (const [index, block] of blocks.entries()) {
        for (const part of parts) {
          const most = part.name === 'input' ? MOST_SPIKES.input : MOST_SPIKES.hidden;
          if (part.link.layer === index) block.receive(part, arriving(part.link), most);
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
      shifts: plan.shifts,
      neurons: layers.map(({ name }, index) => ({
        population: name,
        role: roleOf(index),
        ...neurons[index],
        isyn: state[index].currents,
        vmem: state[index].potential,
      })),
      weights: parts.map(({ name, link, current, weights }) => ({
        matrix: name,
        from: link.sender.name,
        to: layers[link.layer].name,
        current,
        weights,
      })),
    }),
  };
}
