import { z } from 'zod';
import { type Layer, type LayerGraph, linksInto } from '../../../compile/layers/graph.js';
import { overLimit } from '../../../compile/place/usage.js';
import type { Profile } from '../../../compile/profile.js';
import { hardwareOf } from '../../../compile/profile-hardware.js';
import { FitError, type Note } from '../../../ir/errors.js';
import type { Backend } from '../../common/backend.js';
import { chipBackend } from '../common/backend.js';
import { assignRows, configure, type Plan } from './chip.js';
import { Counts } from './core.js';
import { chooseTick, mapLayer, nearestWeight, type Tick } from './neurons.js';
import { LARGEST_LEAK, NEURONS, STATE_BITS, WEIGHTS } from './words.js';

const schema = z.strictObject({ picojoulesPerOperation: z.number().min(0) });

function approximations({ graph, leak, bias }: Plan): Note[] {
  const when = ({ every, error }: Tick): string =>
    `every ${every === 1 ? 'step' : `${every} steps`}, rounded by ${Math.round(100 * error)}%`;
  const of = ({ name, keep, firing, bias: drift }: Layer, index: number): Note[] => {
    const notes: Note[] = [];
    const note = (level: Note['level'], message: string) => notes.push({ level, subject: name, message });
    if (leak && keep.some((share) => share < 1))
      note('warning', `The exponential leak becomes a constant one, applied ${when(leak)}.`);
    if (bias && drift.some((value) => value !== 0))
      note('info', `The bias becomes an input spike ${when(bias)}.`);
    if (firing && linksInto(graph, index).length > 0)
      note(
        'info',
        'The threshold is tested after every single spike, so the order of spikes within a step matters.',
      );
    return notes;
  };
  return graph.layers.flatMap(of);
}

function refuseRows({ target, name }: LayerGraph, rows: number): void {
  const what = 'synapse rows (one for each neuron, each input, each delayed sender and the bias)';
  const refusals = overLimit(name, what, [rows, NEURONS], 'Use fewer inputs or neurons.');
  if (refusals.length > 0) throw new FitError(target, refusals);
}

export function createBackend(profile: Profile): Backend {
  const hardware = hardwareOf(profile, schema);
  return chipBackend(profile, {
    abilities: { neurons: NEURONS, currents: 0, reset: 'zero', longestPause: 0 },
    map(graph, extents) {
      const rows = assignRows(graph);
      refuseRows(
        graph,
        rows.count + Number(graph.layers.some(({ bias }) => bias.some((value) => value !== 0))),
      );
      const mapped = extents.map((extent, index) => mapLayer(graph, index, extent));
      const all = (part: 'leak' | 'bias'): number[] => mapped.flatMap((layer) => [...layer[part]]);
      const ticks = {
        leak: chooseTick(all('leak'), LARGEST_LEAK),
        bias: chooseTick(all('bias'), WEIGHTS.highest),
      };
      const plan = { graph, rows, mapped, ...ticks, ...hardware, counts: new Counts() };
      // A spike runs through every layer before the next event is sent, and the host keeps the delays.
      const groups = [...graph.layers, ...graph.links.map(({ sender }) => sender)];
      return {
        scales: mapped.map(({ scale }) => ({ potential: scale, currents: [scale], weights: [scale] })),
        notes: approximations(plan),
        timing: { starts: new Map(groups.map(({ name }) => [name, 0])), delays: new Map(), latency: 0 },
        stateBits: STATE_BITS,
        weightBits: WEIGHTS.bits,
        nearestWeight: (_link, wanted) => nearestWeight(wanted),
        configure: (synapses, state) => configure(plan, synapses, state),
      };
    },
  });
}
