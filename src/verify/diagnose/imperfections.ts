import type { Backend } from '../../backends/common/backend.js';
import { isolations } from '../../backends/crossbar/imperfections.js';
import { openTarget } from '../../backends/open.js';
import { percent } from '../checks.js';
import { type Outcome, outcomeOf } from '../outcome.js';
import type { Cause, Diagnosis, ImperfectionCost } from '../verdict.js';
import type { Verifier } from '../verifier.js';

/** The target with every imperfection off, if it has any on. */
export async function idealOf({ profile, capabilities }: Backend): Promise<Backend | undefined> {
  if (!capabilities?.deviceVariation || profile.settings.ideal?.value !== false) return undefined;
  return openTarget(profile, { settings: { ideal: true } });
}

function describeCost(name: string, { pass, severity, worst, accuracy }: Outcome, remedy: string): string {
  const measured = `${worst.name} of ${worst.subject} is at ${percent(severity)} of its limit`;
  const score = accuracy === undefined ? '' : `, and accuracy is ${percent(accuracy)}`;
  return `With ${name} alone it ${pass ? 'passes' : 'fails'}: ${measured}${score}. ${remedy}`;
}

/** Judges one chip with each of its imperfections alone. The costliest is first; other targets have none. */
export async function rankImperfections(
  verifier: Verifier,
  backend: Backend,
  chip?: number,
): Promise<ImperfectionCost[]> {
  const learns = verifier.trial.network.projections.some(({ rule }) => rule?.updates.length);
  const costs: ImperfectionCost[] = [];
  for (const { name, alone, remedy, learning } of isolations(backend.profile)) {
    if (learning && !learns) continue;
    const variant = await openTarget(backend.profile, { settings: alone });
    const outcome = outcomeOf(await verifier.judge(variant, { chip }));
    costs.push({ name, ...outcome, message: describeCost(name, outcome, remedy) });
  }
  return costs.sort((a, b) => b.severity - a.severity);
}

/** For a target that passes when it is ideal: the imperfections that fail it alone, or else the costliest. */
export async function blameImperfections(
  verifier: Verifier,
  backend: Backend,
  chip?: number,
): Promise<Pick<Diagnosis, 'causes' | 'imperfections'>> {
  const imperfections = await rankImperfections(verifier, backend, chip);
  const alone = imperfections.filter(({ pass }) => !pass);
  const preface = alone.length > 0 ? '' : 'No imperfection fails it alone, but together they do. ';
  const causes = (alone.length > 0 ? alone : imperfections.slice(0, 1)).map(
    ({ name, message }): Cause => ({ kind: 'imperfection', subject: name, message: preface + message }),
  );
  return { causes, imperfections };
}
