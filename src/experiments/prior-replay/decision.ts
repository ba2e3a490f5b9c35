import { claim, judged } from '../claims.js';
import type { Claim, Part } from '../experiment.js';
import { across, smallestRise } from '../statistics.js';
import { choiceChart } from './charts.js';
import { claimOf } from './checks.js';
import { BIASED, EVEN, twoStimuliAt } from './conditions.js';
import { labelOf, type Trained } from './outcome.js';
import { COHERENCES, type Result, replay } from './protocol.js';
import type { Condition, Options } from './recipes.js';

const AMBIGUOUS = COHERENCES.indexOf(0);

/** Where the choice first reaches one half, between the two coherences around it. */
function indifference(choices: number[]): number {
  const above = choices.findIndex((choice) => choice >= 0.5);
  if (above < 1) return COHERENCES[above === 0 ? 0 : COHERENCES.length - 1];
  const part = (0.5 - choices[above - 1]) / (choices[above] - choices[above - 1]);
  return COHERENCES[above - 1] + part * (COHERENCES[above] - COHERENCES[above - 1]);
}

/** The choice with no evidence. The bands of the two standard priors hold for any that lean as far. */
function priorBand(share: number, quick: boolean): [number, number] {
  const strong = quick ? 0.7 : 0.75;
  if (share >= BIASED) return [strong, 1];
  if (1 - share >= BIASED) return [0, 1 - strong];
  if (Math.abs(share - EVEN) < 0.1) return [share - 0.12, share + 0.12];
  return share > EVEN ? [EVEN, 1] : [0, EVEN];
}

function curveClaims(outcome: Trained): Claim[] {
  const { condition, runs } = outcome;
  const [low, high] = condition.probabilities[0] === EVEN ? [-0.05, 0.05] : [-0.25, -0.08];
  return [
    claim(
      `${labelOf(condition)}: smallest rise of the curve`,
      smallestRise(across(runs.map(({ choices }) => choices)).y),
      0,
      1,
    ),
    claimOf(outcome, 'choice at coherence -0.5', ({ choices }) => choices[0], 0, 0.1),
    claimOf(outcome, 'choice at coherence 0.5', ({ choices }) => choices[choices.length - 1], 0.9, 1),
    claimOf(outcome, 'coherence at half choice', ({ choices }) => indifference(choices), low, high),
  ];
}

export const decision: Part<Options, Condition, Result> = {
  name: 'decision',
  description: 'Given mixed evidence, the network chooses the stimulus that was shown more often.',
  simulation: replay,
  conditions: (setup) => twoStimuliAt([EVEN, BIASED], setup),
  seeds: () => 5,
  assess(outcomes, { quick, options }) {
    const claims = outcomes.map((outcome) =>
      claimOf(
        outcome,
        'choice at coherence 0',
        ({ choices }) => choices[AMBIGUOUS],
        ...priorBand(outcome.condition.probabilities[0], quick),
      ),
    );
    return {
      ...judged(claims, outcomes.flatMap(curveClaims), !quick && !options.probabilities),
      charts: [choiceChart(outcomes)],
    };
  },
};
