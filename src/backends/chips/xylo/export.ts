// `export --format rockpool`: the arguments of Rockpool's `config_from_specification`.

import { hostSenders } from '../../../compile/layers/graph.js';
import { hardwareOf } from '../../../compile/profile-hardware.js';
import { sum } from '../../../ir/numbers.js';
import type { Exporter } from '../../common/exporter.js';
import type { ChipDevice } from '../common/device.js';
import { exportChip, type NumpyArray, type VendorFiles } from '../common/export.js';
import { type Part, type Plan, partsOf, terminals, type XyloHardware, xyloSchema } from './chip.js';
import { STATE_LIMIT } from './core.js';
import { xyloCompiler } from './index.js';
import type { Role, XyloMapping } from './mapping.js';

type Neuron = [layer: number, neuron: number];

/**
 * The chip wires input to its first hidden neurons and its last ones to the readout, and Rockpool silently drops any
 * other such weight. So those with input come first, those that reach the readout last, and those with both as early
 * as still counts among the last.
 */
function hiddenOrder({ graph, hardware }: Plan, parts: Part[], hidden: Neuron[]): Neuron[] {
  const { input, readout } = terminals(graph, parts);
  const select = (takes: boolean, sends: boolean): Neuron[] =>
    hidden.filter(([layer, n]) => !!input[layer][n] === takes && !!readout[layer][n] === sends);
  const [first, inner] = [select(true, false), select(false, false)];
  const before = Math.max(0, hidden.length - hardware.hiddenWithOutput - first.length);
  return [
    ...first,
    ...inner.slice(0, before),
    ...select(true, true),
    ...inner.slice(before),
    ...select(false, true),
  ];
}

function specificationOf(device: ChipDevice, hardware: XyloHardware): VendorFiles {
  const { graph, weights } = device.mapped;
  const mapping = device.mapped.mapping as XyloMapping;
  const plan = { graph, hardware, mapping };
  const parts = partsOf(
    plan,
    [...weights.values()].flatMap(({ synapses }) => synapses),
  );
  const withRole = (role: Role): Neuron[] =>
    graph.layers.flatMap(({ size }, layer) =>
      mapping.layers[layer].neurons.role === role
        ? Array.from({ length: size }, (_, n): Neuron => [layer, n])
        : [],
    );
  const order = { hidden: hiddenOrder(plan, parts, withRole('hidden')), readout: withRole('readout') };
  const places = graph.layers.map(({ size }) => new Array<number>(size));
  for (const neurons of Object.values(order))
    for (const [place, [layer, n]] of neurons.entries()) places[layer][n] = place;

  // Rockpool needs at least one of each, so a missing kind gets a silent one.
  const senders = hostSenders(graph);
  const inputs = Math.max(1, sum(senders.map(({ size }) => size)));
  const [hidden, readouts] = [Math.max(1, order.hidden.length), Math.max(1, order.readout.length)];
  const currents = Math.max(1, ...graph.layers.map((layer) => layer.currents.length));
  const readoutRows = Math.min(hidden, hardware.hiddenWithOutput);
  const shapes = {
    input: [inputs, Math.min(hidden, hardware.hiddenWithInput), currents],
    recurrent: [hidden, hidden, currents],
    readout: [readoutRows, readouts],
  };
  const matrix = (name: keyof typeof shapes): NumpyArray => {
    const [rows, columns, depth = 1] = shapes[name];
    const values = new Int8Array(rows * columns * depth);
    for (const { connection, current, weights: block } of parts.filter((part) => part.name === name)) {
      const { sender, layer } = connection;
      const firstChannel = sum(senders.slice(0, senders.indexOf(sender)).map(({ size }) => size));
      for (const [pre, row] of block.entries()) {
        const place =
          sender.layer === undefined ? firstChannel + pre : places[sender.layer][pre] - (hidden - rows);
        for (const [post, weight] of row.entries())
          if (weight !== 0) values[(place * columns + places[layer][post]) * depth + current] = weight;
      }
    }
    return { values, shape: shapes[name] };
  };
  type Neurons = XyloMapping['layers'][number]['neurons'];
  const list = (
    role: Role,
    read: (neurons: Neurons) => Int32Array | undefined,
    unused: number,
  ): NumpyArray => {
    const values = order[role].map(([layer, n]) => read(mapping.layers[layer].neurons)?.[n] ?? unused);
    return { values: Int32Array.from(values.length > 0 ? values : [unused]) };
  };
  const scalar = (value: number): NumpyArray => ({ values: Int32Array.of(value), shape: [] });
  const { shifts } = mapping.shared;
  const biased = mapping.layers.some(({ neurons }) => neurons.bias.some((bias) => bias !== 0));
  const arrays = {
    weights_in: matrix('input'),
    weights_rec: matrix('recurrent'),
    weights_out: matrix('readout'),
    dash_mem: list('hidden', ({ dashMem }) => dashMem, 1),
    dash_syn: list('hidden', ({ dashSyn }) => dashSyn[0], 1),
    ...(currents > 1 && { dash_syn_2: list('hidden', ({ dashSyn }) => dashSyn[1], 1) }),
    threshold: list('hidden', ({ threshold }) => threshold, STATE_LIMIT),
    dash_mem_out: list('readout', ({ dashMem }) => dashMem, 1),
    dash_syn_out: list('readout', ({ dashSyn }) => dashSyn[0], 1),
    threshold_out: list('readout', ({ threshold }) => threshold, STATE_LIMIT),
    ...(biased && {
      bias_hidden: list('hidden', ({ bias }) => bias, 0),
      bias_out: list('readout', ({ bias }) => bias, 0),
    }),
    weight_shift_in: scalar(shifts.input),
    weight_shift_rec: scalar(shifts.recurrent),
    weight_shift_out: scalar(shifts.readout),
  };
  return {
    arrays,
    description: { chip: hardware.rockpool },
    populations: mapping.layers.map(({ neurons: { role } }, layer) => ({ role, neurons: places[layer] })),
  };
}

export const exportRockpool: Exporter = (request) =>
  exportChip(request, {
    format: 'rockpool',
    family: 'xylo',
    compiler: xyloCompiler,
    files: (device) => specificationOf(device, hardwareOf(request.build.profile, xyloSchema)),
    nextStep: (script) =>
      `With rockpool[xylo] installed, "python ${script}" runs the samples on a connected Xylo board (or with --simulate ` +
      'in XyloSim) and writes recording.npz, which "spikewright verify --recording" judges.',
  });
