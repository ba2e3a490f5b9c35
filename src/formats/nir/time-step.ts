import { roundTo } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import { isTensor } from '../hdf5/tree.js';
import { MissingDtError } from '../missing-dt.js';
import { NEURON_TYPES, type NirGraph, type NirNode } from './graph.js';

/** What snnTorch, SpikingJelly and Lava's example export with. */
const USUAL_DT = 1e-4;
/** Parameters are often float32. */
const TOLERANCE = 2e-6;

export interface RecoveredDt {
  dt: number;
  /** How the file shows it. */
  evidence: string;
}

/** A time constant and the factor on its input. An integrator's is 1 s. */
interface Filter {
  tau: number;
  factor: number;
  synaptic: boolean;
}

const isClose = (a: number, b: number): boolean => Math.abs(a - b) <= TOLERANCE * b;

function filtersOf(node: NirNode): Filter[] {
  const paired = (taus: ArrayLike<number> | undefined, field: string): Filter[] => {
    const factors = node.optional(field)?.values;
    if (!taus || !factors) return [];
    return Array.from({ length: Math.max(taus.length, factors.length) }, (_, k) => ({
      tau: taus[k % taus.length],
      factor: factors[k % factors.length],
      synaptic: field === 'w_in',
    }));
  };
  const membrane = (node.optional('tau') ?? node.optional('tau_mem'))?.values ?? [1];
  const filters = [...paired(membrane, 'r'), ...paired(node.optional('tau_syn')?.values, 'w_in')];
  return filters.filter(({ tau }) => Number.isFinite(tau));
}

/** Any one pair of `tau` and `r` gives a ratio, so it counts only if it is the usual step or `w_in` confirms it. */
function fromRatios(filters: Filter[]): RecoveredDt | undefined {
  const dt = roundTo(filters[0].tau / filters[0].factor, 6);
  const agreed = filters.every(({ tau, factor }) => isClose(tau / factor, dt));
  const confirmed = isClose(dt, USUAL_DT) || filters.some(({ synaptic, factor }) => synaptic && factor !== 1);
  if (!agreed || !confirmed) return undefined;
  return {
    dt: isClose(dt, USUAL_DT) ? USUAL_DT : dt,
    evidence: 'every neuron has r = tau / dt, as snnTorch writes it',
  };
}

/** `r = tau exp(-dt / tau) / dt` always has a solution, so it counts only if it is a round number. */
function fromExponentials(filters: Filter[]): RecoveredDt | undefined {
  const membranes = filters.filter(({ synaptic }) => !synaptic);
  if (membranes.length === 0) return undefined;
  const [{ tau, factor }] = membranes;
  let share = 1 / (1 + factor);
  for (let k = 0; k < 50; k++) share -= (factor * share - Math.exp(-share)) / (factor + Math.exp(-share));
  const dt = roundTo(share * tau, 2);
  const fits = (other: Filter): boolean =>
    isClose((other.tau * Math.exp(-dt / other.tau)) / dt, other.factor);
  const evidence = 'every neuron has r = tau exp(-dt / tau) / dt, as Rockpool writes it';
  return membranes.every(fits) ? { dt, evidence } : undefined;
}

/** The time step that the graph was made for, where the file shows it. */
export function recoverDt({ nodes, metadata }: NirGraph): RecoveredDt | undefined {
  const stored = metadata?.children.get('dt');
  if (isTensor(stored) && stored.values[0] > 0)
    return { dt: stored.values[0], evidence: 'its metadata says so' };
  const filters = nodes.filter(({ type }) => NEURON_TYPES.includes(type)).flatMap(filtersOf);
  return filters.length > 0 ? (fromRatios(filters) ?? fromExponentials(filters)) : undefined;
}

/** Whether anything in the graph is measured in time. */
export function dependsOnDt({ nodes }: NirGraph): boolean {
  return nodes.some((node) => node.type === 'Delay' || node.optional('r'));
}

export function missingDt({ nodes }: NirGraph): MissingDtError {
  const ask = 'NIR does not store the time step, and this graph does not reveal it. Give it with --dt';
  const taus = nodes.flatMap((node) =>
    ['tau', 'tau_mem', 'tau_syn'].flatMap((field) => node.optional(field) ?? []),
  );
  const shortest = taus.reduce(
    (least, { values }) => values.reduce((a, b) => (b > 0 ? Math.min(a, b) : a), least),
    Infinity,
  );
  if (shortest === Infinity) {
    return new MissingDtError(
      `${ask}. For a Sinabs export, which adds its input once a step, that is --dt 1.`,
      1,
    );
  }
  const likely = shortest >= 1 ? 1 : Math.min(roundTo(10 ** Math.floor(Math.log10(shortest / 2)), 1), 1e-3);
  return new MissingDtError(
    `${ask}, such as --dt ${likely}: the step that it was trained with. ` +
      `Its shortest time constant is ${formatTime(shortest)}.`,
    likely,
  );
}
