import type { Backend, Instance } from '../backends/common/backend.js';
import { using } from '../backends/common/lifetime.js';
import { InputError, type Note } from '../ir/errors.js';
import { readAll, stateSignals } from '../run/probes.js';
import { type Activity, observe } from './free-run/activity.js';
import type { Trial } from './trial.js';

const MOST_NAMED = 5;
const FEW_SPIKES = 20;

export interface Reference {
  activity: Activity;
  notes: Note[];
}

function scarcityNotes({ spikes }: Activity, networkName: string): Note[] {
  const note = (chosen: (total: number) => boolean, message: (names: string) => string): Note[] => {
    const all = [...spikes].filter(([, { total }]) => chosen(total)).map(([subject]) => `"${subject}"`);
    const names = `${all.slice(0, MOST_NAMED).join(', ')}${all.length > MOST_NAMED ? ' and others' : ''}`;
    const text = `${message(names)} Give stronger or longer input.`;
    return all.length > 0 ? [{ level: 'warning', subject: networkName, message: text }] : [];
  };
  return [
    ...note(
      (total) => total === 0,
      (names) => `No spike of ${names} occurs in float, so that firing is not tested.`,
    ),
    ...note(
      (total) => total > 0 && total < FEW_SPIKES,
      (names) =>
        `Under ${FEW_SPIKES} spikes of ${names} occur in float, so only gross errors in firing can show.`,
    ),
  ];
}

async function run(float: Instance, trial: Trial): Promise<Reference> {
  const { network } = trial;
  const signals = stateSignals(network);
  const initial = await readAll(float, signals);
  let moved = false;
  const afterSample = async (sample: number): Promise<void> => {
    for (const [signal, values] of await readAll(float, signals)) {
      const broken = values.findIndex((value) => !Number.isFinite(value));
      if (broken >= 0) {
        throw new InputError(
          `${signal} becomes ${values[broken]} in float (sample ${sample}, element ${broken}), so there is nothing ` +
            'to verify against. Check its equation for a division by zero, or use a smaller dt.',
        );
      }
      const before = initial.get(signal) as Float64Array;
      moved ||= values.some((value, k) => value !== before[k]);
    }
  };
  const activity = await observe(float, trial, { stage: 'float', afterSample });
  const fired = [...activity.spikes.values()].some(({ total }) => total > 0);
  const gave = [...activity.courses.values()].some(({ spread }) => spread > 0);
  if (!moved && !fired && !gave) {
    throw new InputError(
      `Nothing happens in "${network.name}" in float: no neuron fires and no variable changes, so there is nothing ` +
        'to verify. Give it input (--input), or run it for longer.',
    );
  }
  return { activity, notes: scarcityNotes(activity, network.name) };
}

/** The float run that targets are compared with. It throws if that run could show nothing. */
export function runReference(float: Backend, trial: Trial): Promise<Reference> {
  return using(float.load(trial.network, { seed: trial.seed }), (instance) => run(instance, trial));
}
