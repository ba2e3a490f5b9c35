import type { Backend } from '../backends/common/backend.js';
import { lower } from '../compile/lower/index.js';
import { delayRange } from '../ir/delays.js';
import { FitError, InputError, type Note, type Refusal } from '../ir/errors.js';
import {
  type Connectivity,
  type Endpoint,
  type Network,
  type Projection,
  type Source,
  sizeOf,
} from '../ir/network.js';
import { numbersOf, realize } from '../ir/realize.js';
import { synapseCount } from './probes.js';

/** Calibration runs once for each target, so it is kept much shorter than a protocol. */
const CALIBRATION_STEPS = 200;

export interface ProjectionSummary {
  name: string;
  from: string;
  to: string;
  kind: Connectivity['kind'];
  /** How many there are. A convolution shares its weights between synapses. */
  weights: number;
  /** The smallest and the largest weight. */
  range?: [number, number];
  /** The shortest, where the synapses differ in delay. `longestDelaySteps` is then set too. */
  delaySteps: number;
  longestDelaySteps?: number;
  plastic: boolean;
}

/** What is in a network. */
export interface Summary {
  name: string;
  dt: number;
  neurons: number;
  weights: number;
  sources: { name: string; kind: Source['kind']; shape: number[] }[];
  populations: { name: string; shape: number[]; neurons: number; variables: string[]; events: string[] }[];
  projections: ProjectionSummary[];
  outputs: Network['outputs'];
  protocol: { name: string; duration: number }[];
  /** Warnings from lowering, such as a time constant that is unstable at this dt. */
  notes: Note[];
}

export interface Fit {
  name: string;
  fits: boolean;
  refusals: Refusal[];
}

function endpointText({ name, slice, variable }: Endpoint): string {
  return `${name}${slice ? `[${slice.join(':')}]` : ''}${variable ? `:${variable}` : ''}`;
}

function rangeOf(weights: number | Float64Array): [number, number] | undefined {
  if (typeof weights === 'number') return [weights, weights];
  if (weights.length === 0) return undefined;
  return [weights.reduce((a, b) => Math.min(a, b)), weights.reduce((a, b) => Math.max(a, b))];
}

function delaysOf(
  network: Network,
  projection: Projection,
): Pick<ProjectionSummary, 'delaySteps' | 'longestDelaySteps'> {
  const [delaySteps, longestDelaySteps] = delayRange(network, projection);
  return longestDelaySteps > delaySteps ? { delaySteps, longestDelaySteps } : { delaySteps };
}

/** Also lowers the network, so an error in its equations is thrown here. */
export function summarize(model: Network, seed = 0): Summary {
  const network = realize(model, seed);
  const { name, dt, outputs, protocol = [] } = network;
  const populations = network.populations.map(({ name, shape, variables, events }) => ({
    name,
    shape,
    neurons: sizeOf(shape),
    variables: Object.keys(variables),
    events: events.map((event) => event.name),
  }));
  const projections = network.projections.map((projection) => ({
    name: projection.name,
    from: endpointText(projection.from),
    to: endpointText(projection.to),
    kind: projection.connectivity.kind,
    weights: synapseCount(network, projection),
    range: rangeOf(numbersOf(projection.weights)),
    ...delaysOf(network, projection),
    plastic:
      !!projection.rule && (projection.rule.updates.length > 0 || projection.rule.equations.trim() !== ''),
  }));
  return {
    name,
    dt,
    neurons: populations.reduce((sum, { neurons }) => sum + neurons, 0),
    weights: projections.reduce((sum, { weights }) => sum + weights, 0),
    sources: network.sources.map(({ name, kind, shape }) => ({ name, kind, shape })),
    populations,
    projections,
    outputs,
    protocol: protocol.map(({ name, duration }) => ({ name, duration })),
    notes: lower(network, seed).notes,
  };
}

/** Whether a target can run a valid network, and if not, what stops it. */
export async function fitOn(backend: Backend, network: Network, seed = 0): Promise<Fit> {
  const calibration = [{ steps: CALIBRATION_STEPS }];
  const refusals = await backend.check(network, { seed, calibration }).catch((error: unknown) => {
    if (error instanceof FitError) return error.refusals;
    if (error instanceof InputError) return [{ subject: network.name, reason: error.message }];
    throw error;
  });
  return { name: backend.profile.name, fits: refusals.length === 0, refusals };
}
