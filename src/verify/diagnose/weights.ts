import type { Backend } from '../../backends/common/backend.js';
import { transpose } from '../../compile/topology.js';
import type { Network, Projection } from '../../ir/network.js';
import { roundTo } from '../../ir/numbers.js';
import { populationOf } from '../../run/probes.js';
import { altered } from '../altered.js';
import { type Check, percent, severity } from '../checks.js';
import { upstreamOf } from '../lock-step/isolate.js';
import { difference, norm, share } from '../statistics.js';
import type { Cause } from '../verdict.js';
import type { Case } from './case.js';

/** Only the projections whose weights are furthest off are tried. */
const MOST_SUSPECTS = 16;

interface Suspect {
  projection: Projection;
  expected: Float64Array;
  actual: Float64Array;
  error: number;
  /** The populations whose checks its weights can change. */
  reach: Set<string>;
}

/** Float, but with the weights that the target holds in some projections, and with the target's limits. */
function floatWith(float: Backend, { profile }: Backend, suspects: Suspect[]): Backend {
  const replace = (projection: Projection): Projection => {
    const suspect = suspects.find((each) => each.projection.name === projection.name);
    return suspect ? { ...projection, weights: suspect.actual } : projection;
  };
  return {
    ...altered(float, (network) => ({ ...network, projections: network.projections.map(replace) })),
    profile: { ...float.profile, tolerances: profile.tolerances },
  };
}

function suspectsOf({ verifier, reference, free, lockStepFailed }: Case): Suspect[] {
  const network: Network = lockStepFailed ? verifier.isolation.network : verifier.trial.network;
  const suspects = network.projections.flatMap((projection) => {
    const [expected, actual] = [reference, free.activity].map(({ weights }) => weights.get(projection.name));
    if (!expected || !actual?.every(Number.isFinite)) return [];
    const error = share(norm(difference(actual, expected)), norm(expected));
    const reach = network.populations
      .map(({ name }) => name)
      .filter(
        (name) =>
          !lockStepFailed ||
          name === projection.to.name ||
          upstreamOf(network.projections, name).has(projection.to.name),
      );
    return error > 0 ? [{ projection, expected, actual, error, reach: new Set(reach) }] : [];
  });
  return suspects.sort((a, b) => b.error - a.error).slice(0, MOST_SUSPECTS);
}

/** Suspects that cannot affect the same population share a run. */
function inRounds(suspects: Suspect[]): Suspect[][] {
  const rounds: Suspect[][] = [];
  for (const suspect of suspects) {
    const apart = ({ reach }: Suspect): boolean => ![...reach].some((name) => suspect.reach.has(name));
    const round = rounds.find((members) => members.every(apart));
    if (round) round.push(suspect);
    else rounds.push([suspect]);
  }
  return rounds;
}

function describe({ projection, expected, actual, error }: Suspect, { free }: Case): string {
  const side = Math.sqrt(expected.length);
  if (projection.connectivity.kind === 'dense' && Number.isInteger(side)) {
    const turned = norm(difference(actual, transpose(expected, side, side))) / norm(expected);
    if (turned < error / 4) return `The target holds the weights of "${projection.name}" transposed.`;
  }
  const bits = free.diagnostics.formats[`${projection.name}:w`]?.bits;
  const lost = expected.filter((weight, k) => weight !== 0 && actual[k] === 0).length / expected.length;
  return (
    `The weights of "${projection.name}" are ${percent(error)} off${bits ? ` in ${bits} bits` : ''}` +
    `${lost >= 0.01 ? `, and ${percent(lost)} of them have become 0` : ''}.`
  );
}

/** Ablation: puts the target's weights into float, one projection at a time, to see which break it alone. */
export async function blameWeights(facts: Case): Promise<Cause[]> {
  const { verifier, backend } = facts;
  const float = await verifier.float();
  const suspects = suspectsOf(facts);
  const harm = new Map<Suspect, number>();
  for (const round of inRounds(suspects)) {
    const checks = await facts.retest(floatWith(float, backend, round));
    for (const suspect of round) {
      const reached = ({ subject }: Check): boolean =>
        !facts.lockStepFailed || suspect.reach.has(populationOf(verifier.trial.network, subject));
      harm.set(suspect, severity(checks.filter(reached)));
    }
  }
  const harmOf = (suspect: Suspect): number => harm.get(suspect) as number;
  const ranked = suspects.toSorted((a, b) => harmOf(b) - harmOf(a));
  const blame = (suspect: Suspect, effect: string): Cause => ({
    kind: 'weights',
    subject: suspect.projection.name,
    message: `${describe(suspect, facts)} ${effect}`,
  });

  const culprits = ranked.filter((suspect) => harmOf(suspect) > 1);
  if (culprits.length > 0) {
    return culprits.map((suspect) =>
      blame(suspect, `Put into float, they alone fail it, at ${roundTo(harmOf(suspect), 2)} times a limit.`),
    );
  }
  if (suspects.length < 2 || severity(await facts.retest(floatWith(float, backend, suspects))) <= 1)
    return [];
  return [
    blame(ranked[0], 'No projection fails alone, but together they do, and this one does the most harm.'),
  ];
}
