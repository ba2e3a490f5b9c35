import { expect, test } from 'vitest';
import { CORPUS_SUBJECTS, OWN_SUBJECTS } from '../../bench/verifier/subjects.js';
import { runTrials } from '../../bench/verifier/trials.js';

// A slice of `npm run bench -- verifier`, on a seed that the benchmark does not use.
test('harmful targets fail, and harmless ones pass', async () => {
  const { snntorch_16_48_8 } = CORPUS_SUBJECTS;
  const trials = [];
  for await (const trial of runTrials({ ...OWN_SUBJECTS, snntorch_16_48_8 }, 500)) trials.push(trial);
  const harmful = trials.filter(({ harm }) => harm?.length > 0);
  expect(harmful.length).toBeGreaterThan(30);
  expect(new Set(harmful.map(({ kind }) => kind)).size).toBeGreaterThanOrEqual(10);
  expect(trials.filter(({ wrong }) => wrong)).toEqual([]);
});
