/** Ablation on crossbars and chips: each thing that the target approximates is switched on alone. */

import { runningBuild } from '../../backends/build.js';
import type { Approximation, Backend } from '../../backends/common/backend.js';
import { sum } from '../../ir/numbers.js';
import { populationOf } from '../../run/probes.js';
import { type Check, outcomeOf, percent, severity, worstOf } from '../checks.js';
import { unlessUnfit } from '../variants.js';
import type { Cause, Diagnosis, ImperfectionCost } from '../verdict.js';
import type { Judgement, Verifier } from '../verifier.js';
import { heldTo } from './failure.js';

/** Of those that fail alone, only the ones that explain at least this share of what the worst does are blamed. */
const LEAST_SHARE = 0.5;

/** Something to switch on alone, and the kind of cause that it would be. */
export type Candidate = Approximation & { kind: Cause['kind'] };

interface Ablation {
  candidate: Candidate;
  cost: ImperfectionCost;
  /** How much of the target's own failure it reproduces, from 0 to 1. */
  explains: number;
}

/** What the backend lists, each as a backend that runs the same build and has the same tolerances. */
export async function candidatesOf(verifier: Verifier, backend: Backend): Promise<Candidate[]> {
  const { build, base = backend } = backend.built ?? {};
  const options = { ...(await verifier.loadOptions(backend)), compiled: build?.compiled };
  const listed = (await base.approximations?.(build?.adapted ?? verifier.trial.network, options)) ?? [];
  const kind = base.ideal ? 'imperfection' : 'approximation';
  return listed.map(({ alone, ...rest }) => ({
    ...rest,
    kind,
    alone: heldTo(backend, build ? runningBuild(alone, build) : alone),
  }));
}

/** A free run's failures say more about harm than lock-step's, so they are compared where there are any. */
function explained(failed: Check[], alone: Check[]): number {
  const free = failed.filter(({ name }) => !name.startsWith('lockstep.'));
  const shares = (free.length > 0 ? free : failed).map(({ name, subject, value }) => {
    const same = alone.find((check) => check.name === name && check.subject === subject);
    return Math.min((same?.value ?? 0) / value, 1);
  });
  return sum(shares) / Math.max(shares.length, 1);
}

function costOf(
  verifier: Verifier,
  candidate: Candidate,
  judgement: Judgement,
  failed: Check[],
): ImperfectionCost {
  const { name, subject, description, advice } = candidate;
  const outcome = outcomeOf(judgement);
  const { network } = verifier.trial;
  // The check to quote is one that the target fails too, and one whose size a reader can picture.
  const shared = judgement.checks.filter(
    (check) =>
      !check.pass && failed.some((each) => each.name === check.name && each.subject === check.subject),
  );
  const rates = shared.filter((check) => check.name === 'free.rate');
  const worst = worstOf([rates, shared, judgement.checks].find((list) => list.length > 0) as Check[]);
  const population = populationOf(network, subject ?? worst.subject);
  const where = subject && subject !== population ? `"${subject}" into "${population}"` : `"${population}"`;
  const effect = outcome.pass
    ? `passes, with ${worst.name} of "${worst.subject}" at ${percent(severity([worst]))} of its limit`
    : `fails ${worst.name} of "${worst.subject}" (${worst.detail})`;
  const accuracy = outcome.accuracy === undefined ? '' : ` Accuracy is then ${percent(outcome.accuracy)}.`;
  const title = `${name[0].toUpperCase()}${name.slice(1)} in ${where}${description ? `: ${description}` : '.'}`;
  const message = `${title} With only this switched on, the network ${effect}.${accuracy} ${advice}`;
  return { name: subject ? `${name} (${subject})` : name, ...outcome, message };
}

async function ablate(
  verifier: Verifier,
  candidates: Candidate[],
  failed: Check[],
  chip?: number,
): Promise<Ablation[]> {
  const ablations: Ablation[] = [];
  for (const candidate of candidates) {
    const judgement = await unlessUnfit(() => verifier.assess(candidate.alone, { chip }));
    if (!judgement) continue;
    const cost = costOf(verifier, candidate, judgement, failed);
    ablations.push({ candidate, cost, explains: explained(failed, judgement.checks) });
  }
  return ablations.sort(
    (a, b) =>
      Number(a.cost.pass) - Number(b.cost.pass) ||
      b.explains - a.explains ||
      b.cost.severity - a.cost.severity,
  );
}

/** Judges one chip with each of its imperfections alone. The costliest is first; other targets have none. */
export async function rankImperfections(
  verifier: Verifier,
  backend: Backend,
  chip?: number,
): Promise<ImperfectionCost[]> {
  return (await ablate(verifier, await candidatesOf(verifier, backend), [], chip)).map(({ cost }) => cost);
}

/** The candidates that fail alone and account for the failure, or else the one that comes nearest. */
export async function blameAlone(
  verifier: Verifier,
  candidates: Candidate[],
  failed: Check[],
  chip?: number,
): Promise<Pick<Diagnosis, 'causes' | 'imperfections'> & { established: boolean }> {
  const ablations = await ablate(verifier, candidates, failed, chip);
  const guilty = ablations.filter(
    ({ cost, explains }) => !cost.pass && explains >= LEAST_SHARE * ablations[0].explains,
  );
  const established = guilty.length > 0;
  const preface = established ? '' : 'No single effect fails the network alone. This is the largest. ';
  const causes = (established ? guilty : ablations.slice(0, 1)).map(
    ({ candidate: { kind, name, subject = name }, cost }): Cause => ({
      kind,
      subject,
      message: preface + cost.message,
    }),
  );
  return { causes, imperfections: ablations.map(({ cost }) => cost), established };
}
