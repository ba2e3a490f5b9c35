import { claim, judged } from '../claims.js';
import type { Assessment, Part } from '../experiment.js';
import { mean, smallestRise } from '../statistics.js';
import { matchChart, networkCharts, sharesChart } from './charts.js';
import { claimOf, rateClaims, ratioClaim, selectivityClaim } from './checks.js';
import { favouring } from './conditions.js';
import { ratioOf, sharesOf, type Trained } from './outcome.js';
import { type Result, replay } from './protocol.js';
import type { Condition, Options } from './recipes.js';

const RATIOS = [1, 2, 3];
const QUICK_BANDS = [
  [0.5, 1.6],
  [1.8, 3.4],
  [2.5, 4.2],
];
const LEAST_SELECTIVE = 0.75;
/** How far the share of any assembly may lie from a probability that the user gave. */
const SHARE_MARGIN = 0.1;

function assessOwn(outcome: Trained): Assessment {
  const shares = outcome.condition.probabilities.map((share, k) =>
    claimOf(
      outcome,
      `assembly ${k + 1}'s share of replay`,
      (run) => sharesOf(run)[k],
      Math.max(share - SHARE_MARGIN, 0),
      share + SHARE_MARGIN,
    ),
  );
  return {
    claims: [...shares, selectivityClaim(outcome, LEAST_SELECTIVE)],
    charts: [sharesChart(outcome), ...networkCharts(outcome, ['M', 'G'])],
  };
}

export const fiveStimuli: Part<Options, Condition, Result> = {
  name: 'five-stimuli',
  description:
    'Of five assemblies, the one whose stimulus was shown two or three times as often is replayed that much more.',
  simulation: replay,
  conditions({ options: { probabilities } }) {
    if (!probabilities) return RATIOS.map((ratio) => favouring('plain', 5, ratio));
    return probabilities.length > 2 ? [{ circuit: 'plain', probabilities, decides: false }] : [];
  },
  seeds: () => 5,
  assess(outcomes, { quick, options }) {
    if (options.probabilities) return assessOwn(outcomes[0]);
    const claims = outcomes.flatMap((outcome, k) => {
      const [low, high] = quick ? QUICK_BANDS[k] : [0.75 * RATIOS[k], 1.25 * RATIOS[k]];
      return [ratioClaim(outcome, low, high), selectivityClaim(outcome, LEAST_SELECTIVE)];
    });
    const ratios = outcomes.map(({ runs }) => runs.map(ratioOf));
    const rising = claim('smallest rise from one ratio to the next', smallestRise(ratios.map(mean)), 0, 5);
    const last = outcomes[outcomes.length - 1];
    return {
      ...judged(claims, [rising, ...outcomes.flatMap(rateClaims)], !quick),
      charts: [matchChart('ratio', RATIOS, ratios), sharesChart(last), ...networkCharts(last, ['M', 'G'])],
    };
  },
};
