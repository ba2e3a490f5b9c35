import type { BufferId, BufferRole, MapOperation, Program } from '../program.js';
import { HUGE } from '../watch.js';
import {
  FormMismatch,
  type Linear,
  near,
  proportion,
  type Replay,
  replay,
  same,
  sameTerms,
} from './linear.js';

export interface Firing {
  buffer: BufferId;
  /** Above the layer's origin. */
  threshold: Float64Array;
  /** Whether reaching the threshold is enough. */
  inclusive: boolean;
  /** A spike takes the potential to the origin, or lowers it by the threshold. */
  reset: 'zero' | 'subtract';
  /** Whether it fires again within the step for as long as it stays above the threshold. */
  bursts: boolean;
  /** The steps after a spike in which the potential is held. */
  pause: Float64Array;
}

/** Lowering stands `HUGE` in for an infinite threshold. */
const OUT_OF_REACH = HUGE / 10;

export function variableName({ buffers }: Program, buffer: BufferId): string {
  return buffers[buffer].name.slice(buffers[buffer].owner.length + 1);
}

export function ownedBy({ buffers }: Program, name: string, role: BufferRole): BufferId[] {
  return [...buffers.keys()].filter((id) => buffers[id].owner === name && buffers[id].role === role);
}

function isConstant({ constant, terms }: Linear, value: number): boolean {
  return terms.size === 0 && constant.every((each) => each === value);
}

/** Finds the variable that a spike resets, and the threshold and reset as distances from an origin. */
export function firingOf(
  program: Program,
  operation: MapOperation,
  quiet: Replay,
  buffer: BufferId,
): { potential: BufferId; origin: Float64Array; firing: Firing } {
  const states = ownedBy(program, operation.owner, 'state');
  const after = (spikes: number): Replay => replay(program, operation, { refractory: false, spikes });
  const fired = after(1);
  if (!quiet.test || !isConstant(quiet.next(buffer), 0) || !isConstant(fired.next(buffer), 1))
    throw new FormMismatch('its spike is not the crossing of a threshold. The nearest is "v > v_threshold".');
  const changed = states.filter((state) => !same(quiet.next(state), fired.next(state)));
  if (changed.length !== 1) {
    const names = changed.map((state) => variableName(program, state)).join(' and ') || 'nothing';
    throw new FormMismatch(
      `a spike changes ${names}, and on the chip it resets the potential alone. The nearest is a plain reset, ` +
        'without adaptation.',
    );
  }
  const [potential] = changed;
  const v = variableName(program, potential);
  const [before, reset] = [quiet.next(potential), fired.next(potential)];
  const crossing = proportion(quiet.test.margin, before)?.zero;
  if (!crossing || crossing.some((level) => level > OUT_OF_REACH))
    throw new FormMismatch(
      `the chip fires when the new ${v} rises above a fixed, finite threshold. Test that instead.`,
    );
  const subtracts = reset.terms.size > 0;
  if (subtracts && !sameTerms(reset, before))
    throw new FormMismatch(
      `its reset neither sets ${v} to a fixed value nor subtracts one. Use one of the two.`,
    );
  const threshold = crossing.map((level, n) => (subtracts ? before.constant[n] : level) - reset.constant[n]);
  if (threshold.some((distance) => distance <= 0))
    throw new FormMismatch(
      `its reset does not take ${v} below the threshold, as the chip's does. Lower the reset.`,
    );
  const origin = subtracts ? crossing.map((level, n) => level - threshold[n]) : reset.constant;

  if (quiet.count) {
    const [count, twice] = [proportion(quiet.count, before), after(2).next(potential).constant];
    const repeats = (step: number, n: number): boolean =>
      !!count &&
      near(count.slope[n] * step, 1) &&
      near(count.zero[n], origin[n], step) &&
      near(reset.constant[n] - twice[n], step);
    if (!threshold.every(repeats)) {
      throw new FormMismatch(
        'its count of spikes is not the number of times that the threshold can be subtracted. The nearest is one ' +
          'spike a step.',
      );
    }
  }
  const [countdown] = ownedBy(program, operation.owner, 'control');
  if (countdown !== undefined) {
    const paused = replay(program, operation, { refractory: true, spikes: 0 });
    const held = { constant: origin.map(() => 0), terms: new Map([[potential, origin.map(() => 1)]]) };
    if (!states.every((state) => same(paused.next(state), state === potential ? held : quiet.next(state)))) {
      throw new FormMismatch(
        `a refractory neuron on the chip holds ${v} and nothing else. Put "(unless refractory)" on that equation alone.`,
      );
    }
  }
  const firing: Firing = {
    buffer,
    threshold,
    inclusive: quiet.test.inclusive,
    reset: subtracts ? 'subtract' : 'zero',
    bursts: quiet.count !== undefined,
    pause: countdown === undefined ? new Float64Array(threshold.length) : fired.next(countdown).constant,
  };
  return { potential, origin, firing };
}
