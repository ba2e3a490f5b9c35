import { using } from '../../backends/common/lifetime.js';
import { openTarget } from '../../backends/open.js';
import type { FrameworkName } from '../../formats/loaded-model.js';
import { FRAMEWORKS, fromFlags } from '../../formats/nir/frameworks.js';
import type { Note } from '../../ir/errors.js';
import type { Network, Population } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import type { Sample } from '../../ir/trace.js';
import { batchTotals } from '../../run/batch.js';

/** The start of the input is enough for a hint, and keeps it cheap. */
const PROBE = { samples: 4, steps: 100 };
/** The share of a layer's spikes from which the cap is worth a warning. */
const OFTEN = 0.05;

const firesSeveral = (name: FrameworkName): boolean => FRAMEWORKS[name].defaults.maxSpikes === Infinity;

const isCapped = ({ events, parameters }: Population): boolean =>
  events.length === 1 && events[0].count === undefined && 'v_threshold' in parameters;

/**
 * Warns of layers whose potential often reaches twice the threshold, where Sinabs and Rockpool would fire more than
 * once. `writers` are the frameworks that may have written the file; if none of them would, nothing is run.
 */
export async function spikeCapNotes(
  network: Network,
  samples: readonly Sample[],
  writers: readonly FrameworkName[],
): Promise<Note[]> {
  const several = writers.filter(firesSeveral);
  const capped = network.populations.filter(isCapped);
  if (capped.length === 0 || (writers.length > 0 && several.length === 0)) return [];
  const twice = { name: 'twice', when: 'v >= 2 * v_threshold' };
  const populations = network.populations.map((each) =>
    capped.includes(each) ? { ...each, output: 'spike', events: [twice, ...each.events] } : each,
  );
  const watched = { ...network, populations };
  const probe = samples
    .slice(0, PROBE.samples)
    .map(({ inputs, steps }) => ({ inputs, steps: Math.min(steps, PROBE.steps) }));
  const record = capped.flatMap(({ name }) => [`${name}:twice`, `${name}:spike`]);
  const totals = await using((await openTarget('float')).load(watched), (instance) =>
    batchTotals(instance, watched, probe, { record }),
  );
  const count = (signal: string): number => sum(totals[signal].map(sum));
  const shares = capped.map(({ name }) => ({ name, share: count(`${name}:twice`) / count(`${name}:spike`) }));
  const [worst] = shares.filter(({ share }) => share >= OFTEN).sort((a, b) => b.share - a.share);
  if (!worst) return [];
  const flags = several.length > 0 ? fromFlags(several) : '--max-spikes any --reset subtract';
  const message =
    `Population "${worst.name}" often hits the cap of one spike a step: at ${Math.round(100 * worst.share)}% of its ` +
    `spikes it is at twice its threshold or more. Sinabs and Rockpool fire several times then. Try ${flags}.`;
  return [{ level: 'warning', subject: worst.name, message }];
}

/** Warns of each output that gave nothing in a whole run. `counts` are `[sample][neuron]` totals by signal. */
export function silentOutputNotes(
  network: Network,
  counts: Record<string, readonly ArrayLike<number>[]>,
  writers: readonly FrameworkName[],
): Note[] {
  const isSilent = (name: string): boolean =>
    Object.hasOwn(counts, name) &&
    counts[name].every((totals) => Array.from(totals).every((total) => total === 0));
  return Object.keys(network.outputs)
    .filter(isSilent)
    .map((name) => ({
      level: 'warning',
      subject: name,
      message:
        `The output "${name}" is silent throughout. If it was not in training, the file is stepped in another way ` +
        `there: try ${fromFlags(writers)}, or --expected with the framework's own output.`,
    }));
}
