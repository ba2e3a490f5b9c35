// The error rate of verify: how many harmful targets it passes, and how many harmless ones it does not.
// SEEDS=1000,1001 chooses the seeds. docs/verify.md describes the method.
import { withCorpus } from './support/corpus.js';
import { CORPUS_SUBJECTS, OWN_SUBJECTS } from './verifier/subjects.js';
import { runTrials, summarize } from './verifier/trials.js';

const SEEDS = (process.env.SEEDS ?? '1000,1001,1002,1003').split(',').map(Number);

export default withCorpus(async () => {
  const trials = [];
  for (const seed of SEEDS) {
    for await (const trial of runTrials({ ...OWN_SUBJECTS, ...CORPUS_SUBJECTS }, seed)) {
      trials.push(trial);
      if (trial.wrong) console.error(JSON.stringify(trial));
    }
  }
  return summarize(trials);
});
