import type { Backend } from '../backends/common/backend.js';
import { settingValues } from '../compile/settings.js';
import type { Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { totalSteps } from '../run/progress.js';
import { allPass, type Check, judged } from './checks.js';
import { type ChipSurvey, surveyChips } from './chips.js';
import { diagnose } from './diagnose/index.js';
import type { Activity } from './free-run/activity.js';
import type { LockStep } from './lock-step/index.js';
import type { TrialOptions } from './trial.js';
import type { Verdict } from './verdict.js';
import { type FreeRun, type Judgement, Verifier } from './verifier.js';

/** For `verify`: the flags of the command of that name. */
export interface VerifyOptions extends TrialOptions {
  /** Whether to look for the cause of a failure, which takes further runs. By default true. */
  diagnose?: boolean;
  /** On crossbars: draw this many chips, and judge the share of them that fail. */
  chips?: number;
}

/** A verdict, and what a report draws from. */
export interface Examination {
  verdict: Verdict;
  verifier: Verifier;
  reference: Activity;
  lockStep: LockStep;
  free: FreeRun;
}

function coverageNotes(backend: Backend, { lockStep }: Judgement): Note[] {
  const subject = backend.profile.name;
  const messages = [];
  if (lockStep.hidden.length > 0) {
    messages.push(
      `Not compared, because the target cannot record them: ${lockStep.hidden.map(({ signal }) => signal).join(', ')}.`,
    );
  }
  if (lockStep.checks.length === 0)
    messages.push('Nothing happens in the part of the input that lock-step covers.');
  if (backend.simulator) messages.push("Lock-step ran on the simulator of the device's arithmetic.");
  return [...lockStep.notes, ...messages.map((message): Note => ({ level: 'info', subject, message }))];
}

function yieldCheck(verifier: Verifier, backend: Backend, { count, chips }: ChipSurvey): Check {
  const failing = chips.filter(({ pass }) => !pass).length;
  const name = 'chips.failing';
  return judged({
    name,
    subject: backend.profile.name,
    value: failing / count,
    limit: verifier.tolerancesOf(backend)[name],
    detail: `${count - failing} of ${count} chips pass every check`,
  });
}

/** Over many chips, the evidence comes from the first one that shares the verdict. */
async function judgeAll(
  verifier: Verifier,
  backend: Backend,
  count?: number,
): Promise<{ checks: Check[]; judgement: Judgement; chips?: ChipSurvey }> {
  if (count === undefined) {
    const judgement = await verifier.judge(backend);
    return { checks: judgement.checks, judgement };
  }
  const chips = await surveyChips(verifier, backend, count);
  const check = yieldCheck(verifier, backend, chips);
  const typical = chips.chips.find(({ pass }) => pass === check.pass);
  return { checks: [check], judgement: await verifier.judge(backend, { chip: typical?.seed }), chips };
}

export async function examine(
  network: Network,
  backend: Backend,
  options: VerifyOptions = {},
): Promise<Examination> {
  const verifier = new Verifier(network, options);
  const { checks, judgement, chips } = await judgeAll(verifier, backend, options.chips);
  const { lockStep } = judgement;
  const free = judgement.free as FreeRun;
  const { activity: reference, notes } = await verifier.reference();
  const { samples, seed } = verifier.trial;
  const passed = allPass(checks);
  const [float, target] = [reference.accuracy, free.activity.accuracy];
  const wanted = !passed && options.diagnose !== false;
  const verdict: Verdict = {
    verdict: passed ? 'pass' : 'fail',
    network: network.name,
    target: backend.profile.name,
    settings: settingValues(backend.profile),
    seed,
    samples: samples.length,
    steps: totalSteps(samples),
    ...(wanted ? await diagnose(verifier, backend, judgement) : { causes: [] }),
    checks,
    chips,
    accuracy: float === undefined || target === undefined ? undefined : { float, target },
    overflows: free.diagnostics.overflows,
    figures: free.diagnostics.figures,
    notes: [...notes, ...free.diagnostics.notes, ...coverageNotes(backend, judgement)],
  };
  return { verdict, verifier, reference, lockStep, free };
}
