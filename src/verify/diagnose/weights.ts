import { runningBuild } from '../../backends/build.js';
import { transpose } from '../../compile/topology.js';
import type { Build } from '../../formats/build/index.js';
import type { Network, Projection } from '../../ir/network.js';
import { populationOf } from '../../run/probes.js';
import { allPass, type Check, percent, severity, worstOf } from '../checks.js';
import { upstreamOf } from '../lock-step/isolate.js';
import { difference, norm, share } from '../statistics.js';
import type { Cause } from '../verdict.js';
import { type Failure, failingPopulations, floatWith, heldTo, overLimit } from './failure.js';
import type { Candidate } from './imperfections.js';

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

/** The network with the weights that the target holds in some projections. */
const withWeightsOf =
  (suspects: Suspect[]) =>
  (network: Network): Network => ({
    ...network,
    projections: network.projections.map((projection) => {
      const suspect = suspects.find((each) => each.projection.name === projection.name);
      return suspect ? { ...projection, weights: suspect.actual } : projection;
    }),
  });

function suspectsOf({ verifier, reference, free, lockStepFailed }: Failure): Suspect[] {
  const network: Network = lockStepFailed ? verifier.steps.isolation.network : verifier.trial.network;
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

/** What has happened to a projection's weights, and what to do about it. */
function describe(
  { projection, expected, actual, error }: Suspect,
  { free, backend }: Failure,
): [string, string] {
  const side = Math.sqrt(expected.length);
  if (projection.connectivity.kind === 'dense' && Number.isInteger(side)) {
    const turned = norm(difference(actual, transpose(expected, side, side))) / norm(expected);
    if (turned < error / 4)
      return [
        'the target holds its weights transposed.',
        'Check the order of rows and columns in the target.',
      ];
  }
  const bits = free.diagnostics.formats[`${projection.name}:w`]?.bits;
  const lost = expected.filter((weight, k) => weight !== 0 && actual[k] === 0).length / expected.length;
  const finding =
    `${bits ? `${bits}-bit quantization` : 'the target'} gives a ${percent(error)} weight error` +
    `${lost >= 0.01 ? ` and zeroes ${percent(lost)} of the weights` : ''}.`;
  const { max = 0 } = backend.profile.settings.weightBits ?? {};
  return [
    finding,
    max > (bits ?? Infinity) ? 'Give it more weight bits.' : 'Adapt the weights to the target.',
  ];
}

/** Ablation: puts the target's weights into float, one projection at a time, to see which break it alone. */
export async function blameWeights(failure: Failure): Promise<Cause[]> {
  const { verifier, backend } = failure;
  const float = await verifier.float();
  const retest = (some: Suspect[]): Promise<Check[]> =>
    failure.retest(floatWith(float, backend, withWeightsOf(some)));
  const suspects = suspectsOf(failure);
  const effects = new Map<Suspect, Check[]>();
  for (const round of inRounds(suspects)) {
    const checks = await retest(round);
    for (const suspect of round) {
      const reached = ({ subject }: Check): boolean =>
        !failure.lockStepFailed || suspect.reach.has(populationOf(verifier.trial.network, subject));
      effects.set(suspect, checks.filter(reached));
    }
  }
  const checksOf = (suspect: Suspect): Check[] => effects.get(suspect) as Check[];
  const ranked = suspects.toSorted((a, b) => severity(checksOf(b)) - severity(checksOf(a)));
  const blame = (suspect: Suspect, effect: string): Cause => {
    const { name, to } = suspect.projection;
    const [finding, advice] = describe(suspect, failure);
    const message = `Projection "${name}" into "${to.name}": ${finding} ${effect} ${advice}`;
    return { kind: 'weights', subject: name, message };
  };

  const culprits = ranked.filter((suspect) => !allPass(checksOf(suspect)));
  if (culprits.length > 0) {
    return culprits.map((suspect) =>
      blame(
        suspect,
        `With only these weights changed, float already fails ${overLimit(worstOf(checksOf(suspect)))}.`,
      ),
    );
  }
  if (suspects.length < 2 || allPass(await retest(suspects))) return [];
  return [
    blame(ranked[0], 'No projection fails alone, but together they do, and this one does the most harm.'),
  ];
}

/** The weights of each projection, to be ranked among a chip's other approximations. */
export async function weightCandidates(failure: Failure): Promise<Candidate[]> {
  const float = await failure.verifier.float();
  return suspectsOf(failure).map((suspect) => {
    const [description, advice] = describe(suspect, failure);
    const alone = floatWith(float, failure.backend, withWeightsOf([suspect]));
    return {
      kind: 'weights',
      name: 'weight rounding',
      subject: suspect.projection.name,
      description,
      advice,
      alone,
    };
  });
}

/** Runs a build's adapted network in float, to tell what `adapt` has changed from what the target does. */
export async function blameAdaptation(failure: Failure, build: Build): Promise<Cause[]> {
  const { verifier, backend } = failure;
  const checks = await failure.retest(heldTo(backend, runningBuild(await verifier.float(), build)));
  if (allPass(checks)) return [];
  const [subject] = failingPopulations(failure);
  const advice =
    verifier.level === 'task'
      ? 'Adapt it again with more epochs, more data or more weight bits.'
      : 'Adapting keeps the predictions, not each neuron: verify it with --level task.';
  const message =
    `The adapted weights change what "${subject}" does. Even in float they fail ${overLimit(worstOf(checks))} ` +
    `against the original. ${advice}`;
  return [{ kind: 'weights', subject, message }];
}
