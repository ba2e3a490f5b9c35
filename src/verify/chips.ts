import type { Backend } from '../backends/common/backend.js';
import { InputError } from '../ir/errors.js';
import { deriveSeed } from '../ir/random.js';
import { type Check, type Outcome, outcomeOf, severity } from './checks.js';
import { wilsonInterval } from './statistics.js';
import type { Verifier } from './verifier.js';

export interface Spread {
  least: number;
  median: number;
  most: number;
}

/** A target over many sampled device instances. */
export interface ChipSurvey {
  count: number;
  /** The share of chips that pass every check, and its 95% interval (Wilson's). */
  yield: number;
  yieldInterval: [low: number, high: number];
  accuracy?: Spread;
  /** Each check over all chips, with the number of chips that pass it. The one that most chips fail is first. */
  checks: (Pick<Check, 'name' | 'subject' | 'limit'> & Spread & { passed: number })[];
  /** The first is the instance that the seed itself samples. */
  chips: (Outcome & { seed: number })[];
}

function spreadOf(values: number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  return { least: sorted[0], median, most: sorted[sorted.length - 1] };
}

/** A limit allows for chance only where that is needed, so it can differ between chips: the widest is shown. */
function checkSpreads(checks: Check[]): ChipSurvey['checks'] {
  const groups = new Map<string, Check[]>();
  for (const check of checks) {
    const key = `${check.name} ${check.subject}`;
    groups.set(key, [...(groups.get(key) ?? []), check]);
  }
  const failures = (group: Check[]): number => group.filter(({ pass }) => !pass).length;
  return [...groups.values()]
    .sort((a, b) => failures(b) - failures(a) || severity(b) - severity(a))
    .map((group) => ({
      name: group[0].name,
      subject: group[0].subject,
      limit: Math.max(...group.map(({ limit }) => limit)),
      ...spreadOf(group.map(({ value }) => value)),
      passed: group.length - failures(group),
    }));
}

export async function surveyChips(verifier: Verifier, backend: Backend, count: number): Promise<ChipSurvey> {
  if (!backend.capabilities?.deviceVariation) {
    throw new InputError(
      `The target ${backend.profile.name} has no variation from chip to chip. Leave out --chips, or use reram or pcm.`,
    );
  }
  if (!Number.isInteger(count) || count < 1)
    throw new InputError(`Cannot sample ${count} chips. Give a whole number, 1 or more.`);
  const chips: ChipSurvey['chips'] = [];
  const checks: Check[] = [];
  for (let k = 0; k < count; k++) {
    verifier.trial.onProgress?.(k / count, `chip ${k + 1} of ${count}`);
    const seed = deriveSeed(verifier.trial.seed, k);
    const judgement = await verifier.assess(backend, { chip: seed });
    chips.push({ seed, ...outcomeOf(judgement) });
    checks.push(...judgement.checks);
  }
  const passed = chips.filter(({ pass }) => pass).length;
  const accuracies = chips.flatMap(({ accuracy }) => accuracy ?? []);
  return {
    count,
    yield: passed / count,
    yieldInterval: wilsonInterval(passed, count),
    accuracy: accuracies.length > 0 ? spreadOf(accuracies) : undefined,
    checks: checkSpreads(checks),
    chips,
  };
}
