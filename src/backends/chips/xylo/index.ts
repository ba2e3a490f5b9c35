import { hostSenders, type LayerGraph, type Link, linksInto } from '../../../compile/layers/graph.js';
import { balance } from '../../../compile/layers/timing.js';
import { overLimit } from '../../../compile/place/usage.js';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf } from '../../../compile/profile-hardware.js';
import { FitError, type Note } from '../../../ir/errors.js';
import { clamp, sum } from '../../../ir/numbers.js';
import type { Backend } from '../../common/backend.js';
import { chipBackend } from '../common/backend.js';
import { configure } from './chip.js';
import { MOST_SPIKES, STATE_BITS, WEIGHT_BITS, WEIGHT_LIMIT } from './core.js';
import { chooseDecays } from './decays.js';
import { xyloSchema } from './hardware.js';
import { chooseShifts, LayerScaling, type MatrixName } from './neurons.js';

/** Readout neurons have one current, hear hidden neurons only, reach none, and fire once a step at most. */
function chooseReadouts(graph: LayerGraph, room: number): Set<number> {
  const readouts = new Set<number>();
  let left = room;
  for (const [index, { size, currents, firing }] of graph.layers.entries()) {
    const inner = linksInto(graph, index).every(({ sender }) => sender.layer !== undefined);
    const last = graph.links.every(({ sender }) => sender.layer !== index);
    if (!inner || !last || currents.length > 1 || firing?.bursts || size > left) continue;
    readouts.add(index);
    left -= size;
  }
  return readouts;
}

function burstNotes({ layers }: LayerGraph, readouts: Set<number>): Note[] {
  return layers.flatMap(({ name, firing }, index) => {
    if (!firing || firing.bursts || readouts.has(index)) return [];
    const message =
      "Above twice its threshold a hidden neuron fires several times in one step, and the model's once.";
    return [{ level: 'info', subject: name, message }];
  });
}

export function createBackend(profile: Profile): Backend {
  const hardware = hardwareOf(profile, xyloSchema);
  const { currents } = hardware;
  return chipBackend(profile, {
    abilities: { neurons: hardware.hidden + hardware.readouts, currents, reset: 'subtract', longestPause: 0 },
    map(graph, extents) {
      const channels = sum(hostSenders(graph).map(({ size }) => size));
      const refusals = overLimit(
        graph.name,
        'input channels',
        [channels, hardware.inputs],
        'Pool the input first.',
      );
      if (refusals.length > 0) throw new FitError(profile.name, refusals);
      const timing = balance(graph, {
        least: ({ sender }) => Number(sender.layer !== undefined),
        longestDelay: 0,
      });
      const readouts = chooseReadouts(graph, hardware.readouts);
      const matrixOf = ({ sender, layer }: Link): MatrixName => {
        if (sender.layer === undefined) return 'input';
        return readouts.has(layer) ? 'readout' : 'recurrent';
      };
      const decays = graph.layers.map((layer) => chooseDecays(layer, graph.program.dt));
      const scalings = decays.map(
        (each, index) => new LayerScaling(graph, index, each, extents[index], matrixOf),
      );
      const shifts = chooseShifts(scalings);
      const mapped = scalings.map((scaling) => scaling.map(shifts));
      const plan = {
        graph,
        hardware,
        readouts,
        matrixOf,
        shifts,
        neurons: mapped.map(({ neurons }) => neurons),
      };
      return {
        scales: mapped.map(({ scales }) => scales),
        notes: [...[...decays, ...mapped].flatMap(({ notes }) => notes), ...burstNotes(graph, readouts)],
        timing,
        stateBits: STATE_BITS,
        weightBits: WEIGHT_BITS,
        mostInputSpikes: MOST_SPIKES.input,
        nearestWeight(link, wanted) {
          const step = 2 ** shifts[matrixOf(link)];
          return step * clamp(Math.round(wanted / step), -WEIGHT_LIMIT - 1, WEIGHT_LIMIT);
        },
        configure: (synapses, state) => configure(plan, synapses, state),
      };
    },
  });
}
