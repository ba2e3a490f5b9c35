import type { LayerGraph } from '../../../compile/layers/graph.js';
import { balance, type Timing } from '../../../compile/layers/timing.js';
import { coresOf, meshSchema } from '../../../compile/place/hardware.js';
import { type Partition, partition } from '../../../compile/place/partition.js';
import { coresOfNeurons } from '../../../compile/place/routes.js';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf, positiveCount } from '../../../compile/profile-hardware.js';
import { settingOf } from '../../../compile/settings.js';
import type { Backend } from '../../common/backend.js';
import { MeshReport } from '../../common/usage-report.js';
import { chipBackend } from '../common/backend.js';
import type { Chip, LayerState } from '../common/chip.js';
import { type Axons, Block, STATE_BITS } from './core.js';
import { axonsOf, netlistOf } from './layout.js';
import { type MappedLayer, mapLayer } from './neurons.js';

const LONGEST_PAUSE = 62;

// The mesh has flow control, so there is no queue to overflow.
const schema = meshSchema.extend({
  core: meshSchema.shape.core.omit({ queue: true }).required().extend({
    decayProfiles: positiveCount,
    thresholdProfiles: positiveCount,
    synapseFormats: positiveCount,
  }),
});

interface Placed {
  mapped: MappedLayer[];
  timing: Timing;
  cores: Partition;
  axons: Axons[];
}

function chipOf(
  { layers, links }: LayerGraph,
  { mapped, timing, cores, axons }: Placed,
  state: LayerState[],
): Chip {
  const blocks = mapped.map(({ compartments }, index) => new Block(compartments, state[index]));
  const mesh = new MeshReport(cores);
  return {
    step(_step, arriving) {
      for (const [index, block] of blocks.entries()) {
        for (const [k, link] of links.entries())
          if (link.layer === index) block.receive(axons[k], arriving(link));
        block.update();
      }
    },
    report: (activity) => mesh.of(activity),
    image: () => ({
      cores: mesh.tiles,
      neurons: layers.map(({ name }, index) => ({
        population: name,
        core: coresOfNeurons(cores, index),
        ...mapped[index].compartments,
        u: state[index].currents[0],
        v: state[index].potential,
      })),
      projections: links.map((link, k) => ({
        name: link.name,
        from: link.sender.name,
        to: layers[link.layer].name,
        delay: timing.delays.get(link),
        ...axons[k],
      })),
    }),
  };
}

export function createBackend(profile: Profile): Backend {
  const hardware = hardwareOf(profile, schema);
  const { neurons, synapseBytes, longestDelay } = hardware.core;
  const [bits, exponents] = [
    settingOf(profile, 'weightBits', [1, 8]),
    settingOf(profile, 'weightExponents', [1, 4]),
  ];
  return chipBackend(profile, {
    abilities: {
      neurons: neurons * coresOf(hardware.mesh),
      synapses: Math.floor((8 * synapseBytes * coresOf(hardware.mesh)) / bits),
      currents: 1,
      reset: 'zero',
      longestPause: LONGEST_PAUSE,
    },
    map(graph, extents) {
      const timing = balance(graph, { least: () => 1, longestDelay });
      const mapped = extents.map((extent, index) => mapLayer(graph, index, extent, { bits, exponents }));
      return {
        scales: mapped.map(({ scales }) => scales),
        notes: mapped.flatMap(({ notes }) => notes),
        timing,
        stateBits: STATE_BITS,
        weightBits: bits + 1,
        nearestWeight: ({ layer }, wanted) => mapped[layer].grid.nearest(wanted),
        configure(synapses, state) {
          const netlist = netlistOf(graph, mapped, synapses, timing, bits);
          const cores = partition(profile.name, netlist, hardware);
          const axons = netlist.bundles.map((bundle, k) =>
            axonsOf(cores, bundle, synapses[k], mapped[bundle.to.group].grid),
          );
          return chipOf(graph, { mapped, timing, cores, axons }, state);
        },
      };
    },
  });
}
