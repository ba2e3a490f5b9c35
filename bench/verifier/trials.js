import { FitError, InputError, openTarget, Random, realize } from '../../dist/index.js';
import { Verifier } from '../../dist/verify/verifier.js';
import { FAULTS, HARMLESS } from './faults.js';
import { behaviour, harms } from './harm.js';

/** What `verify` would do: pass, fail, or exit 2 for lack of evidence. */
async function verdictOf(verifier, backend) {
  try {
    const { checks } = await verifier.judge(backend, { stopEarly: true });
    const failed = checks.filter(({ pass }) => !pass);
    const verdict = failed.some(({ inconclusive }) => !inconclusive)
      ? 'fail'
      : failed.length > 0
        ? 'exit 2'
        : 'pass';
    return { verdict, failed: failed.map(({ name, subject, detail }) => `${name} ${subject}: ${detail}`) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { verdict: 'exit 2', failed: [error.message] };
  }
}

/** For each subject: every harmless target, and every kind of fault at one strength, which the seed rotates. */
export async function* runTrials(subjects, seed, faults = FAULTS) {
  for (const [index, [subject, make]] of Object.entries(subjects).entries()) {
    const made = await make(new Random(seed, subject));
    const network = realize(made.network, seed);
    const { samples } = made;
    const verifier = new Verifier(network, { samples, seed });
    const observe = (backend, drawSeed) => behaviour({ ...made, network }, backend, { seed, drawSeed });
    const [float, again] = [
      await observe(await openTarget('float'), seed + 1e6),
      await observe(await openTarget('float'), seed + 2e6),
    ];

    for (const [kind, create] of Object.entries(HARMLESS)) {
      const result = await verdictOf(verifier, await create(network, 0, new Random(seed, kind)));
      yield { subject, seed, kind, harmless: true, ...result, wrong: result.verdict !== 'pass' };
    }
    for (const [kind, [create, strengths]] of Object.entries(faults)) {
      const strength = strengths[(seed + index) % strengths.length];
      const backend = await create(
        network,
        strength,
        new Random(seed, `${subject} ${kind}`),
        samples[0].steps,
      );
      const target = await (backend && observe(backend, seed + 1e6).catch(unlessUnfit));
      if (!target) continue;
      const harm = harms(float, again, target);
      // A fault that does no harm may pass or fail, so it is not verified.
      const result = harm.length > 0 ? await verdictOf(verifier, backend) : {};
      yield { subject, seed, kind, strength, harm, ...result, wrong: result.verdict === 'pass' };
    }
  }
}

function unlessUnfit(error) {
  if (!(error instanceof FitError)) throw error;
}

/** A row for each kind of target, and one each for all that are harmful and all that are harmless. */
export function summarize(trials) {
  const row = (target, all) => {
    const judged = all.filter(({ verdict }) => verdict);
    const count = (verdict) => String(judged.filter((trial) => trial.verdict === verdict).length);
    const wrong = judged.filter((trial) => trial.wrong).length;
    return {
      target,
      tried: String(all.length),
      judged: String(judged.length),
      pass: count('pass'),
      fail: count('fail'),
      'exit 2': count('exit 2'),
      'wrong, %': judged.length > 0 ? (100 * wrong) / judged.length : '',
    };
  };
  const kinds = [...new Set(trials.map(({ kind }) => kind))];
  return [
    ...kinds.map((kind) =>
      row(
        kind,
        trials.filter((trial) => trial.kind === kind),
      ),
    ),
    row(
      'all harmless',
      trials.filter(({ harmless }) => harmless),
    ),
    row(
      'all harmful',
      trials.filter(({ harmless }) => !harmless),
    ),
  ];
}
