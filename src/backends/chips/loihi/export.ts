// `export --format lava`: the parameters of Lava's LIF and connection processes.

import type { LayerGraph } from '../../../compile/layers/graph.js';
import { initialOf } from '../../../compile/layers/linear.js';
import { settingOf } from '../../../compile/settings.js';
import { FitError } from '../../../ir/errors.js';
import { largest } from '../../../ir/numbers.js';
import type { Exporter } from '../../common/exporter.js';
import type { ChipDevice } from '../common/device.js';
import { exportChip, type NumpyArray, type VendorFiles } from '../common/export.js';
import { describeRule, type SynapseGroup, synapseGroups } from './chip.js';
import { UNIT } from './core.js';
import { loihiCompiler } from './index.js';
import type { LoihiMapping } from './mapping.js';

/** The synapses of one of Lava's connection processes. */
interface Block extends Record<'pre' | 'post' | 'mantissa' | 'delay', number[]> {
  exponent: number;
}

/**
 * A process has one exponent and one weight for each pair of neurons, and with both signs loses each weight's lowest
 * bit. So synapses are sorted by sign and exponent, and a pair that repeats goes into a further block.
 */
function blocksOf({ rowStart, targets, weights, delays, grid, rule }: SynapseGroup): Block[] {
  const blocks = new Map<string, Block>();
  for (let pre = 0; pre + 1 < rowStart.length; pre++) {
    const repeats = new Map<string, number>();
    for (let k = rowStart[pre]; k < rowStart[pre + 1]; k++) {
      if (weights[k] === 0 && !rule) continue;
      const format = rule ? 0 : grid.formatOf(weights[k]);
      const repeat = repeats.get(`${format} ${targets[k]}`) ?? 0;
      repeats.set(`${format} ${targets[k]}`, repeat + 1);
      const exponent = grid.exponentOf(weights[k]);
      const block = blocks.get(`${format} ${repeat}`) ?? {
        exponent,
        pre: [],
        post: [],
        mantissa: [],
        delay: [],
      };
      blocks.set(`${format} ${repeat}`, block);
      block.pre.push(pre);
      block.post.push(targets[k]);
      block.mantissa.push(weights[k] / UNIT / 2 ** exponent);
      block.delay.push(delays[k]);
    }
  }
  return [...blocks.values()];
}

/** What Lava has no bit-accurate process for. */
function refuseUnsupported(graph: LayerGraph): void {
  const { layers, connections, program } = graph;
  const refractory = layers.filter(({ firing }) => firing && largest(firing.refractory) > 0);
  const started = connections.filter(({ rule }) =>
    [...(rule?.traces ?? []), ...(rule?.tag ? [rule.tag] : [])].some(
      ({ buffer }) => largest(initialOf(program, buffer)) > 0,
    ),
  );
  const refusals = [
    ...refractory.map(({ name }) => ({
      subject: name,
      reason: "it has a refractory time, but Lava's fixed-point LIF has none. Train without one.",
    })),
    ...started.map(({ name }) => ({
      subject: name,
      reason: "its rule's variables do not start at 0, but Lava's do. Start them at 0.",
    })),
  ];
  if (refusals.length > 0) throw new FitError('lava', refusals);
}

function processesOf(device: ChipDevice, weightBits: number): VendorFiles {
  const { graph, weights } = device.mapped;
  const mapping = device.mapped.mapping as LoihiMapping;
  refuseUnsupported(graph);
  const arrays: Record<string, NumpyArray> = {};
  const keep = (prefix: string, lists: Record<string, ArrayLike<number>>): string => {
    for (const [key, values] of Object.entries(lists))
      arrays[`${prefix}_${key}`] = { values: Int32Array.from(values) };
    return prefix;
  };
  const populations = mapping.layers.map(({ neurons, initial }, index) => {
    const { du, dv, biasMant, biasExp, vthMant } = neurons.compartments;
    const lists = {
      du,
      dv,
      bias_mant: biasMant,
      bias_exp: biasExp,
      u: initial.currents[0],
      v: initial.potential,
    };
    return { vth: vthMant[0], arrays: keep(`population${index}`, lists) };
  });
  const groups = synapseGroups(
    { graph, mapping, weightBits },
    [...weights.values()].flatMap(({ synapses }) => synapses),
  );
  const connections = groups
    .flatMap((group) => blocksOf(group).map((block) => ({ group, block })))
    .map(({ group: { name, sender, layer, rule }, block: { exponent, ...lists } }, index) => {
      const connection = graph.connections.find((each) => each.name === name);
      const modulators = connection?.rule?.modulators.map(({ buffer, lagged }, k) => ({
        ...rule?.modulators[k],
        signal: graph.program.buffers[buffer].name,
        lagged,
        first: connection.delivery.target.offset,
      }));
      return {
        projection: name,
        from: sender.name,
        to: graph.layers[layer].name,
        weight_exp: exponent,
        arrays: keep(`connection${index}`, lists),
        rule: rule && { ...describeRule(rule), modulators },
      };
    });
  return { arrays, populations, description: { connections } };
}

export const exportLava: Exporter = (request) =>
  exportChip(request, {
    format: 'lava',
    family: 'loihi',
    compiler: loihiCompiler,
    files: (device) => processesOf(device, settingOf(request.build.profile, 'weightBits', [1, 8])),
    nextStep: (script) =>
      `With lava-nc installed, "python ${script}" runs the samples in Lava's fixed-point simulation and writes ` +
      'recording.npz, which "spikewright verify --recording" judges.',
  });
