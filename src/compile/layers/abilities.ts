import type { Refusal } from '../../ir/errors.js';
import type { Population } from '../../ir/network.js';
import { largest } from '../../ir/numbers.js';
import { overLimit } from '../place/usage.js';
import type { Program } from '../program.js';
import { variableName } from './firing.js';
import type { NeuronForm } from './form.js';

/** What a chip can do. */
export interface Abilities {
  neurons: number;
  /** The most that its memory could hold, where its few neurons do not limit them already. */
  synapses?: number;
  /** Decaying currents for each neuron. With none, spikes go straight to the potential. */
  currents: number;
  reset: 'zero' | 'subtract';
  longestPause: number;
}

export function beyondAbilities(
  name: string,
  { currents, firing }: NeuronForm,
  program: Program,
  can: Abilities,
): Refusal[] {
  const reasons: string[] = [];
  const names = currents.map(({ variable }) =>
    variable ? variableName(program, variable.buffer) : 'direct input',
  );
  if (can.currents === 0 && currents.some(({ variable }) => variable)) {
    reasons.push(
      `it has a synaptic current (${names.join(', ')}), and on the chip spikes go straight to the potential. ` +
        'The nearest is a leaky integrate-and-fire neuron without one.',
    );
  } else if (currents.length > Math.max(can.currents, 1)) {
    reasons.push(
      `it has ${currents.length} currents (${names.join(', ')}), and the chip's neuron has ${can.currents}. ` +
        'The nearest is to let projections share a current, with one time constant.',
    );
  }
  if (firing && firing.reset !== can.reset) {
    reasons.push(
      can.reset === 'zero'
        ? 'a spike subtracts from its potential, and the chip sets it to a fixed value. The nearest is that reset ' +
            '(--reset zero for a NIR file); the target xylo subtracts.'
        : 'a spike sets its potential to a fixed value, and the chip subtracts the threshold. The nearest is that ' +
            'reset (--reset subtract for a NIR file); the target loihi sets it.',
    );
  }
  const pause = firing ? largest(firing.pause) : 0;
  const fix =
    can.longestPause > 0
      ? 'Shorten the refractory time, or use a longer dt.'
      : 'Leave out the refractory time.';
  return [
    ...reasons.map((reason) => ({ subject: name, reason })),
    ...overLimit(name, 'refractory steps', [pause, can.longestPause], fix),
  ];
}

/** A parameter that a phase sets is a variable to the compiler, and makes a linear neuron look like another kind. */
export function steeredReason({ signals }: Program, { name, parameters }: Population): string | undefined {
  const steered = Object.keys(parameters).filter((parameter) => signals.has(`${name}:${parameter}`));
  if (steered.length === 0) return undefined;
  return `the protocol sets ${steered.join(' and ')}, and the chip's parameters are fixed. Steer it with input spikes.`;
}
