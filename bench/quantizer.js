// Runs the random test of the quantizer against float for many seeds. TRIALS and FIRST_SEED in the environment choose them.
import * as library from '../dist/index.js';
import { quantizerTrial } from '../test/support/quantizer-trials.js';

function summary(trials, place) {
  const own = trials.filter((trial) => trial.place === place);
  const having = (outcome) => own.filter((trial) => trial.outcome === outcome);
  const errors = Float64Array.from(having('accurate'), ({ error }) => error).sort();
  const quantile = (share) => errors[Math.floor(share * errors.length)]?.toExponential(1);
  return {
    place,
    ...Object.fromEntries(
      ['accurate', 'warned', 'silent', 'undefined'].map((outcome) => [outcome, having(outcome).length]),
    ),
    'accurate but warned': having('accurate').filter(({ alarmed }) => alarmed).length,
    'median error': quantile(0.5),
    '99th percentile': quantile(0.99),
  };
}

export default async function () {
  const [count, first] = [process.env.TRIALS ?? 2000, process.env.FIRST_SEED ?? 1000].map(Number);
  const trials = [];
  for (let seed = first; seed < first + count; seed++) {
    const trial = await quantizerTrial(library, seed);
    trials.push(trial);
    if (trial.outcome !== 'silent') continue;
    console.error(`Seed ${seed} is off by ${trial.error.toPrecision(2)} with no warning: ${trial.text}`);
    process.exitCode = 1;
  }
  return ['neurons', 'synapses'].map((place) => summary(trials, place));
}
