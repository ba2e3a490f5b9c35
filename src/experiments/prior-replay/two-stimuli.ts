import { judged } from '../claims.js';
import type { Claim, Part } from '../experiment.js';
import { matchChart, networkCharts } from './charts.js';
import { claimOf, rateClaims, selectivityClaim } from './checks.js';
import { BIASED, EVEN, twoStimuliAt } from './conditions.js';
import { sharesOf, type Trained } from './outcome.js';
import { type Result, replay } from './protocol.js';
import type { Condition, Options } from './recipes.js';

function wiringClaims(outcome: Trained): Claim[] {
  const [share] = outcome.condition.probabilities;
  const strength = claimOf(
    outcome,
    "assembly 1's part of positive M",
    ({ wiring }) => wiring.M.firstShare,
    share - 0.1,
    share + 0.1,
  );
  if (share !== EVEN) return [strength];
  return [
    strength,
    claimOf(outcome, 'M within assemblies', ({ wiring }) => wiring.M.within, 0, 1),
    claimOf(outcome, 'M between assemblies', ({ wiring }) => wiring.M.between, -1, 0),
    claimOf(outcome, 'G between / within', ({ wiring }) => wiring.G.between / wiring.G.within, 0, 0.2),
  ];
}

export const twoStimuli: Part<Options, Condition, Result> = {
  name: 'two-stimuli',
  description: 'Two assemblies form, and each is replayed as often as its stimulus was shown.',
  simulation: replay,
  conditions: (setup) => twoStimuliAt([0.3, EVEN, BIASED], setup),
  seeds: () => 5,
  assess(outcomes, { quick }) {
    const shown = outcomes.map(({ condition }) => condition.probabilities[0]);
    const margin = quick ? 0.07 : 0.08;
    const claims = outcomes.flatMap((outcome, k) => [
      claimOf(
        outcome,
        "assembly 1's share of replay",
        (run) => sharesOf(run)[0],
        shown[k] - margin,
        shown[k] + margin,
      ),
      selectivityClaim(outcome, 0.85),
    ]);
    const details = outcomes.flatMap((outcome) => [...rateClaims(outcome), ...wiringClaims(outcome)]);
    const shares = outcomes.map(({ runs }) => runs.map((run) => sharesOf(run)[0]));
    return {
      ...judged(claims, details, !quick),
      charts: [
        matchChart('share', shown, shares),
        ...outcomes.flatMap((outcome, k) =>
          networkCharts(outcome, k === outcomes.length - 1 ? ['M', 'G'] : []),
        ),
      ],
    };
  },
};
