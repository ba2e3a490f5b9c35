import type { Backend } from '../../backends/common/backend.js';
import { openTarget } from '../../backends/open.js';
import { allPass, type Check, earlierFirst } from '../checks.js';
import type { Cause, Diagnosis } from '../verdict.js';
import type { Judgement, Verifier } from '../verifier.js';
import type { Case } from './case.js';
import { blameImperfections, idealOf } from './imperfections.js';
import { findRemedy, type Remedy } from './remedy.js';
import {
  appearance,
  approximations,
  coarseState,
  offsetState,
  overflows,
  vanishingUpdates,
} from './symptoms.js';
import { blameWeights } from './weights.js';

function deviceFault({ subject, detail }: Check): Cause {
  const message =
    `The device does not compute what its simulator does: ${detail}, first in ${subject}. ` +
    'No setting changes that. "spikewright board test" checks its operations one by one.';
  return { kind: 'device', subject, message };
}

/** What a remedy's settings say about the cause, where the weights as loaded do not. */
function provenBy({ needs }: Remedy, facts: Case, known: Cause[]): Cause[] {
  const plain = (kind: Cause['kind'], subject: string, message: string): Cause[] =>
    needs.includes(subject) ? [{ kind, subject, message }] : [];
  const vanishes = known.some(({ kind }) => kind === 'vanishing-updates');
  const rounding = facts.backend.profile.settings.rounding?.value;
  return [
    ...(needs.includes('headroomBits') || needs.includes('overflow') ? overflows(facts) : []),
    ...(needs.includes('stateBits') ? coarseState(facts) : []),
    ...(known.length > 0 ? [] : plain('weights', 'weightBits', 'The weights have too few bits.')),
    ...(vanishes
      ? []
      : plain('rounding', 'rounding', `The errors of rounding=${rounding} add up instead of cancelling.`)),
    ...plain('tables', 'tableBits', 'The tables for exp, division and the like are too coarse.'),
  ];
}

async function explain(facts: Case): Promise<Pick<Diagnosis, 'causes' | 'remedy'>> {
  const known = [...vanishingUpdates(facts), ...(await blameWeights(facts))];
  const remedy = await findRemedy(facts);
  if (remedy) return { causes: [...known, ...provenBy(remedy, facts, known)], remedy: remedy.settings };
  // What the target admits to is often the root of an overflow, and says more than how the failure looks.
  const causes = [...known, ...approximations(facts), ...overflows(facts), ...offsetState(facts)];
  return { causes: causes.length > 0 ? causes : [appearance(facts)] };
}

async function explainOnChips(
  verifier: Verifier,
  { target, ideal }: { target: Backend; ideal: Backend },
  chip?: number,
): Promise<Diagnosis> {
  const judgement = await verifier.judge(ideal);
  if (allPass(judgement.checks)) return blameImperfections(verifier, target, chip);
  const { causes, remedy } = await diagnose(verifier, ideal, judgement);
  const mended = remedy && (await openTarget(target.profile, { settings: remedy }));
  const holds = mended && allPass((await verifier.judge(mended, { chip, stopEarly: true })).checks);
  return { causes, remedy: holds ? remedy : undefined };
}

/** Where a failure starts, why, and which settings mend it. It runs experiments, and none on a device. */
export async function diagnose(
  verifier: Verifier,
  target: Backend,
  judgement: Judgement,
): Promise<Diagnosis> {
  const { chip, checks, lockStep } = judgement;
  const failed = checks.filter(({ pass }) => !pass).sort((a, b) => earlierFirst(a.first, b.first));
  const inexact = failed.find(({ name }) => name.startsWith('exact.'));
  const { first, subject } = inexact ?? failed[0];
  const start = first && { subject, ...first };
  // What a faulty device did says nothing about the arithmetic that it was meant to do.
  if (inexact) return { start, causes: [deviceFault(inexact)] };
  const ideal = await idealOf(target);
  if (ideal) return { start, ...(await explainOnChips(verifier, { target, ideal }, chip)) };

  const lockStepFailed = !allPass(lockStep.checks);
  const facts: Case = {
    verifier,
    backend: target.simulator?.() ?? target,
    reference: (await verifier.reference()).activity,
    lockStep,
    free: judgement.free ?? (await verifier.freeRun(target)),
    failed,
    lockStepFailed,
    retest: async (backend) =>
      (await (lockStepFailed ? verifier.lockStep(backend) : verifier.freeRun(backend))).checks,
  };
  return { start, ...(await explain(facts)) };
}
