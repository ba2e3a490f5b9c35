import { claim, judged, observation } from '../claims.js';
import type { Assessment, Claim, Part, Setup } from '../experiment.js';
import { mean } from '../statistics.js';
import { learningCurves, predictions } from './charts.js';
import { dataOf } from './data.js';
import {
  convolutionalRecipe,
  mainRecipe,
  type Options,
  type Recipe,
  rateRecipe,
  spikingRecipe,
} from './recipes.js';
import { type Result, training } from './training.js';

/** On any data, a network that has learned makes at most this share of the errors of guessing. */
const SHARE_OF_CHANCE = 0.75;
const CORRELATION = 'R of predicted and true hidden activity';

const errorsOf = (runs: Result[]): number[] => runs.map(({ error }) => error);
const pointsAbove = (runs: Result[], others: Result[]): number[] =>
  runs.map(({ error }, k) => error - others[k].error);
const onFashion = ({ options }: Setup<Options>): boolean => options.data?.kind === 'fashion';

function errorName(subject: string, { options }: Setup<Options>): string {
  return `${subject}: test error${options.data ? '' : ' on generated images (no --data)'}, %`;
}

/** Below `limit` on Fashion-MNIST, and well below chance on any other set. */
function learns(subject: string, runs: Result[], limit: number, setup: Setup<Options>): Claim {
  const chance = 100 * (1 - 1 / dataOf(setup.options).classes);
  return claim(
    errorName(subject, setup),
    errorsOf(runs),
    0,
    onFashion(setup) ? limit : SHARE_OF_CHANCE * chance,
  );
}

/** A part that runs only when it is asked for. `assess` gets the runs of each named recipe. */
function study(
  name: string,
  description: string,
  recipes: Record<string, (setup: Setup<Options>) => Recipe>,
  assess: (runs: Result[][], setup: Setup<Options>) => Omit<Assessment, 'charts'>,
  seeds = 1,
): Part<Options, Recipe, Result> {
  return {
    name,
    description,
    onRequest: true,
    simulation: training,
    conditions: (setup) => Object.values(recipes).map((recipe) => recipe(setup)),
    seeds: () => seeds,
    assess: (outcomes, setup) => ({
      ...assess(
        outcomes.map(({ runs }) => runs),
        setup,
      ),
      charts: [learningCurves(Object.keys(recipes).map((name, k) => ({ name, runs: outcomes[k].runs })))],
    }),
  };
}

export const classification: Part<Options, Recipe, Result> = {
  name: 'classification',
  description: 'Neurons that learn from the error of predicting their own activity classify images.',
  simulation: training,
  conditions: (setup) => [mainRecipe(setup)],
  seeds: () => 1,
  assess([{ condition, runs }], setup) {
    const [limit, leastR] = setup.quick ? [18.5, 0.999] : [16, 0.9995];
    const onFixed = runs.map(({ errorOnFixed }) => errorOnFixed ?? Number.NaN);
    const milestones = (condition.milestones ?? [])
      .filter(([updates]) => updates <= condition.updates)
      .map(([updates, most]) => {
        const errors = runs.map(
          ({ rounds }) => rounds.find((round) => round.updates === updates)?.testError ?? Number.NaN,
        );
        return claim(`After ${updates} updates: error on up to 2,000 test images, %`, errors, 0, most);
      });
    const { claims, observations } = judged(
      [
        learns('Trained', runs, limit, setup),
        claim(
          'Points lost by the trained weights on fixed',
          onFixed.map((error, k) => error - runs[k].error),
          -100,
          1,
        ),
      ],
      [
        claim(
          `Trained: ${CORRELATION}`,
          runs.map(({ r }) => r),
          leastR,
          1,
        ),
        claim(
          'Trained: RMS error of the prediction',
          runs.map(({ rms }) => rms),
          0,
          0.006,
        ),
        ...milestones,
      ],
      onFashion(setup),
    );
    return {
      claims,
      observations: [...observations, observation(errorName('On fixed', setup), onFixed)],
      charts: [learningCurves([{ name: 'predictive rule', runs }]), predictions(runs[0])],
    };
  },
};

export const controls = study(
  'controls',
  'The true future does no better than the prediction; a frozen hidden layer or a poorer predictor does worse.',
  {
    'least squares': (setup) => rateRecipe(setup),
    'true free state': (setup) => ({ ...rateRecipe(setup), forecast: 'truth' }),
    'hidden layer frozen': (setup) => rateRecipe(setup, { frozen: true }),
    'mean activity': (setup) => ({ ...rateRecipe(setup), forecast: 'mean' }),
    'present activity': (setup) => ({ ...rateRecipe(setup), forecast: 'present' }),
    'ridge of 1e-6': (setup) => rateRecipe(setup, { ridge: 1e-6 }),
  },
  ([fitted, truth, frozen, average, present, blunt], setup) => {
    const fails = (subject: string, runs: Result[], least: number): Claim =>
      claim(
        errorName(subject, setup),
        errorsOf(runs),
        onFashion(setup) ? least : mean(errorsOf(fitted)),
        100,
      );
    const { claims, observations } = judged(
      [
        fails('Hidden layer frozen', frozen, 28),
        fails('Mean activity as the prediction', average, 50),
        fails('Present activity as the prediction', present, 50),
        learns('Ridge of 1e-6', blunt, 23, setup),
      ],
      [claim('True free state: points above least squares', pointsAbove(truth, fitted), -1.5, 1.5)],
      onFashion(setup),
    );
    return {
      claims,
      observations: [...observations, observation(errorName('Least squares', setup), errorsOf(fitted))],
    };
  },
);

export const dale = study(
  'dale',
  'Each hidden neuron only excites or only inhibits.',
  { "Dale's law": (setup) => rateRecipe(setup, { dale: true }) },
  ([runs], setup) => ({ claims: [learns("Dale's law", runs, 21, setup)] }),
  // Its error varies the most between networks.
  3,
);

export const asymmetric = study(
  'asymmetric',
  'The feedback has weights of its own, learned or random.',
  {
    'learned feedback': (setup) => rateRecipe(setup, { feedback: 'learned' }),
    'random feedback': (setup) => rateRecipe(setup, { feedback: 'random' }),
  },
  ([learned, random], setup) => ({
    claims: [learns('Learned feedback', learned, 22, setup), learns('Random feedback', random, 20, setup)],
  }),
);

export const spiking = study(
  'spiking',
  'The units exchange sigma-delta coded spikes.',
  { spiking: spikingRecipe },
  ([runs], setup) => ({
    claims: [learns('Spiking', runs, 28, setup)],
    observations: [
      observation(
        `Spiking: ${CORRELATION}`,
        runs.map(({ r }) => r),
      ),
    ],
  }),
);

export const convolutional = study(
  'convolutional',
  'Two layers of learned convolutions beat the same layers frozen.',
  {
    'learned convolutions': (setup) => convolutionalRecipe(setup, false),
    'frozen convolutions': (setup) => convolutionalRecipe(setup, true),
  },
  ([learned, frozen], setup) => ({
    claims: [
      learns('Learned convolutions', learned, 30, setup),
      claim('Points gained by learning the convolutions', pointsAbove(frozen, learned), 1, 100),
    ],
    observations: [observation(errorName('Frozen convolutions', setup), errorsOf(frozen))],
  }),
);
