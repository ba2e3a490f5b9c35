import { roundTo } from '../../ir/numbers.js';
import { formatTime } from '../../ir/units.js';
import { isTensor } from '../hdf5/tree.js';
import { MissingDtError } from '../missing-dt.js';
import { hasState, type NirGraph, type NirNode } from './graph.js';

/** What snnTorch, SpikingJelly and Lava's example export with. */
export const USUAL_DT = 1e-4;
/** Parameters are often float32. */
const TOLERANCE = 2e-6;

export interface RecoveredDt {
  dt: number;
  /** How the file shows it. */
  evidence: string;
}

/** A time constant and the factor on its input. An integrator's is 1 s. */
export interface Filter {
  tau: number;
  factor: number;
  synaptic: boolean;
  /** It has no leak. */
  integrates: boolean;
}

export const isClose = (a: number, b: number): boolean => Math.abs(a - b) <= TOLERANCE * Math.abs(b);

function filtersOf(node: NirNode): Filter[] {
  const paired = (taus: ArrayLike<number> | undefined, field: string): Filter[] => {
    const factors = node.optional(field)?.values;
    if (!taus || !factors) return [];
    return Array.from({ length: Math.max(taus.length, factors.length) }, (_, k) => ({
      tau: taus[k % taus.length],
      factor: factors[k % factors.length],
      synaptic: field === 'w_in',
      integrates: !node.type.includes('LI'),
    }));
  };
  const membrane = (node.optional('tau') ?? node.optional('tau_mem'))?.values ?? [1];
  const filters = [...paired(membrane, 'r'), ...paired(node.optional('tau_syn')?.values, 'w_in')];
  return filters.filter(({ tau }) => Number.isFinite(tau));
}

/** The filters of all neurons that decay or integrate. */
export function graphFilters({ nodes }: NirGraph): Filter[] {
  return nodes.filter(hasState).flatMap(filtersOf);
}

/** The step for which every filter has `r = tau / dt`, and so adds its input whole. */
export function ratioDt(filters: Filter[]): number | undefined {
  if (filters.length === 0) return undefined;
  const dt = roundTo(filters[0].tau / filters[0].factor, 6);
  const agreed = dt > 0 && dt < Infinity && filters.every(({ tau, factor }) => isClose(tau / factor, dt));
  if (!agreed) return undefined;
  return isClose(dt, USUAL_DT) ? USUAL_DT : dt;
}

/** The step of at most `digits` digits for which every membrane has `r = tau exp(-dt / tau) / dt`. */
export function exponentialDt(filters: Filter[], digits: number): number | undefined {
  const membranes = filters.filter(({ synaptic }) => !synaptic);
  if (membranes.length === 0) return undefined;
  const [{ tau, factor }] = membranes;
  let share = 1 / (1 + factor);
  for (let k = 0; k < 50; k++) share -= (factor * share - Math.exp(-share)) / (factor + Math.exp(-share));
  const fits = (dt: number): boolean =>
    membranes.every((each) => isClose((each.tau * Math.exp(-dt / each.tau)) / dt, each.factor));
  return Array.from({ length: digits }, (_, k) => roundTo(share * tau, k + 1)).find(
    (dt) => dt > 0 && fits(dt),
  );
}

export function storedDt({ metadata }: NirGraph): number | undefined {
  const stored = metadata?.children.get('dt');
  return isTensor(stored) && stored.values[0] > 0 ? stored.values[0] : undefined;
}

/** The time step that the graph was made for, where the file shows it whoever wrote it. */
export function recoverDt(graph: NirGraph): RecoveredDt | undefined {
  const stored = storedDt(graph);
  if (stored) return { dt: stored, evidence: 'its metadata says so' };
  const filters = graphFilters(graph);
  // Any one pair of `tau` and `r` gives a ratio, so it counts only if it is the usual step or `w_in` confirms it.
  const ratio = ratioDt(filters);
  if (ratio && (ratio === USUAL_DT || filters.some(({ synaptic, factor }) => synaptic && factor !== 1)))
    return { dt: ratio, evidence: 'every neuron has r = tau / dt, as snnTorch writes it' };
  // The exponential form always has a solution too, so it counts only if that is a round number.
  const dt = exponentialDt(filters, 2);
  if (!dt) return undefined;
  return { dt, evidence: 'every neuron has r = tau exp(-dt / tau) / dt, as Rockpool writes it' };
}

/** Whether anything in the graph is measured in time. */
export function dependsOnDt({ nodes }: NirGraph): boolean {
  return nodes.some((node) => node.type === 'Delay' || node.optional('r'));
}

/** `advice` ends the message. */
export function missingDt({ nodes }: NirGraph, advice: string): MissingDtError {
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
      `${ask}. For a Sinabs export, which adds its input once a step, that is --dt 1. ${advice}`,
      1,
    );
  }
  const likely = shortest >= 1 ? 1 : Math.min(roundTo(10 ** Math.floor(Math.log10(shortest / 2)), 1), 1e-3);
  return new MissingDtError(
    `${ask}, such as --dt ${likely}: the step that it was trained with. ` +
      `Its shortest time constant is ${formatTime(shortest)}. ${advice}`,
    likely,
  );
}
