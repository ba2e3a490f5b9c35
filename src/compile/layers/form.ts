import type { BufferId, MapOperation, Program } from '../program.js';
import { type Firing, firingOf, ownedBy, variableName } from './firing.js';
import { coefficient, FormMismatch, initialOf, type Linear, near, perNeuron, replay } from './linear.js';

/** Each step, `u = keep * u + arrivals`. It is in units of the potential, and has no constant input. */
export interface Current {
  keep: Float64Array;
  /** The model's variable, which is `rest + gain * u`. Input that goes straight to the potential has none. */
  variable?: { buffer: BufferId; rest: Float64Array; gain: Float64Array };
  /** The potential reads the variable as it was before the step: arrivals count a step later than they show. */
  late: boolean;
}

/** Where one projection's accumulator goes, and what a weight of 1 adds there. */
export interface Inlet {
  current: number;
  gain: Float64Array;
}

/**
 * The neuron that every fixed-function chip is a case of. With `v` the potential above its origin, each step
 * updates the currents, then `v = keep * v + sum of currents + bias`, then tests the threshold.
 */
export interface NeuronForm {
  potential: BufferId;
  origin: Float64Array;
  keep: Float64Array;
  bias: Float64Array;
  currents: Current[];
  /** By accumulator. One that the equations never read has none. */
  inlets: Map<BufferId, Inlet>;
  firing?: Firing;
}

function keepOf(next: Linear, buffer: BufferId, name: string): Float64Array {
  const keep = coefficient(next, buffer).map((share) => (near(share, 0, 1) ? 0 : share));
  if (keep.every((share) => share >= 0 && share <= 1)) return keep;
  throw new FormMismatch(
    `${name} grows or changes sign by itself, and on the chip it can only decay. Use a time constant of at least dt.`,
  );
}

/** A variable besides the potential as a current, or nothing if it is at rest for ever. */
function currentOf(
  program: Program,
  buffer: BufferId,
  next: Linear,
  membrane: Linear,
): { current: Current; gains: Map<BufferId, Float64Array>; bias: Float64Array } | { bias: Float64Array } {
  const name = variableName(program, buffer);
  const feeds = [...next.terms.keys()].filter((term) => term !== buffer);
  const other = feeds.find((term) => program.buffers[term].role !== 'accumulator');
  if (other !== undefined) {
    throw new FormMismatch(
      `${name} follows ${variableName(program, other)}, and a current on the chip follows arriving spikes alone. ` +
        `The nearest is the same neuron without ${name}, or with it as a plain exponential current.`,
    );
  }
  const [keep, drive] = [keepOf(next, buffer, name), coefficient(membrane, buffer)];
  const lasting = keep.some((share, n) => share === 1 && (feeds.length === 0 || next.constant[n] !== 0));
  if (lasting) {
    throw new FormMismatch(
      `${name} is steered by the host or never settles, and the chip has no place for such a value. Make it a fixed ` +
        'parameter, and steer with input spikes.',
    );
  }
  // A constant input to a current becomes a bias of the potential, by counting the current from where it rests.
  const rest = next.constant.map((input, n) => (input === 0 ? 0 : input / (1 - keep[n])));
  const bias = rest.map((level, n) => level * drive[n]);
  if (feeds.length === 0 && initialOf(program, buffer).every((value, n) => near(value, rest[n])))
    return { bias };

  const late = feeds.length > 0 && feeds.every((feed) => !membrane.terms.has(feed));
  const paths = feeds.map((feed) => [coefficient(next, feed), coefficient(membrane, feed)]);
  const gain = perNeuron(keep.length, (n) => {
    const [toVariable, toPotential] = paths.find(([, direct]) => direct[n] !== 0) ?? [keep, drive];
    return toPotential[n] === 0 ? 0 : toVariable[n] / toPotential[n];
  });
  const agrees = (factor: number, n: number): boolean =>
    late
      ? factor !== 0
      : near(keep[n], factor * drive[n], 1) && paths.every(([a, b]) => near(a[n], factor * b[n]));
  if (!gain.every(agrees)) {
    throw new FormMismatch(
      `${name} does not pass what arrives on to the potential as one exponential. The nearest is "${name} += input" ` +
        'ahead of the differential equations.',
    );
  }
  const gains = feeds.map((feed, k) => {
    const [toVariable, toPotential] = paths[k];
    return [feed, late ? toVariable.map((share, n) => share * drive[n]) : toPotential] as const;
  });
  return { current: { keep, variable: { buffer, rest, gain }, late }, gains: new Map(gains), bias };
}

/** Recognises a population by the kernel that it was lowered to. If it does not spike, `output` is its potential. */
export function formOf(program: Program, name: string, output: BufferId): NeuronForm {
  const operation = program.operations.find(
    (each): each is MapOperation => each.kind === 'map' && each.owner === name,
  );
  const events = ownedBy(program, name, 'event');
  if (!operation) throw new FormMismatch('it has neither equations nor input. Use an input source instead.');
  if (events.length > 1) {
    const names = events.map((event) => variableName(program, event)).join(' and ');
    throw new FormMismatch(
      `it has the events ${names}, and the chip's neuron only spikes. Keep the spike alone.`,
    );
  }
  const quiet = replay(program, operation, { refractory: false, spikes: 0 });
  if (events.length === 0 && quiet.test)
    throw new FormMismatch(
      'its equations branch, and those of the chip cannot. The nearest is a leaky integrator.',
    );
  const states = ownedBy(program, name, 'state');
  const updates = new Map(states.map((state) => [state, quiet.next(state)]));
  const { potential, origin, firing } =
    events.length > 0
      ? firingOf(program, operation, quiet, events[0])
      : {
          potential: output,
          origin: new Float64Array(operation.end),
          firing: undefined,
        };

  const membrane = updates.get(potential) as Linear;
  if (membrane.terms.has(events[0]))
    throw new FormMismatch(
      'it reads its own last spike, which the chip cannot. The nearest is a reset in the same step.',
    );
  const keep = keepOf(membrane, potential, variableName(program, potential));
  const bias = membrane.constant.map((input, n) => input - (1 - keep[n]) * origin[n]);
  const currents: Current[] = [];
  const inlets = new Map<BufferId, Inlet>();
  for (const [state, next] of updates) {
    if (state === potential) continue;
    const found = currentOf(program, state, next, membrane);
    for (let n = 0; n < bias.length; n++) bias[n] += found.bias[n];
    if (!('current' in found)) continue;
    for (const [feed, gain] of found.gains) {
      if (inlets.has(feed))
        throw new FormMismatch(
          'one input feeds two of its currents. Give each current a projection of its own.',
        );
      inlets.set(feed, { current: currents.length, gain });
    }
    currents.push(found.current);
  }
  const direct = [...membrane.terms].filter(([term]) => !updates.has(term) && !inlets.has(term));
  for (const [feed, gain] of direct) inlets.set(feed, { current: currents.length, gain });
  if (direct.length > 0 || currents.length === 0)
    currents.push({ keep: new Float64Array(keep.length), late: false });
  // What is left of a bias after cancelling the leak at the origin is rounding.
  const settled = bias.map((value, n) => (Math.abs(value) < 1e-12 * Math.abs(origin[n]) ? 0 : value));
  return { potential, origin, keep, bias: settled, currents, inlets, firing };
}
