import type { Backend } from '../../backends/common/backend.js';
import { runSamples } from '../../backends/common/drive.js';
import { using } from '../../backends/common/lifetime.js';
import { sliceTrace, totals } from '../../ir/trace.js';
import { accuracy, predictedClass } from '../../run/accuracy.js';
import { evenly } from '../../verify/statistics.js';
import type { Conversion } from './convert.js';

const SHORTEST = 8;
/** The headroom of a format covers what further rows would add. */
const CALIBRATION_ROWS = 16;

/** Shares of the rows, from 0 to 1. */
export interface Score {
  /** Where there are labels. */
  accuracy?: number;
  /** With the class that the source model names. */
  agreement: number;
}

export interface Fidelity {
  rows: number;
  source: { by: Conversion['source']['by']; accuracy?: number };
  /** For ever more steps, each target's score by its name. */
  bySteps: { steps: number; scores: Record<string, Score> }[];
}

/** How a converted network does beside its source, against the number of steps. */
export async function measureFidelity(
  { network, samples: rows, source, isBinary }: Conversion,
  backends: Backend[],
  { steps, onProgress }: { steps: number; onProgress?(fraction: number): void },
): Promise<Fidelity> {
  const samples = rows.map((row) => ({ ...row, steps }));
  // A single score names class 1 above its threshold, and class 0 below.
  const byClass = (scores: Float64Array, threshold: number): Float64Array =>
    isBinary ? Float64Array.of(threshold, scores[0]) : scores;
  const sourceScores = source.outputs.map((scores) => byClass(scores, 0.5));
  const asSource = samples.map((sample, k) => ({ ...sample, label: predictedClass(sourceScores[k]) }));
  const bySteps: Fidelity['bySteps'] = [{ steps, scores: {} }];
  for (let fewer = steps >> 1; fewer >= SHORTEST; fewer >>= 1) bySteps.unshift({ steps: fewer, scores: {} });
  const calibration = evenly(samples, CALIBRATION_ROWS);

  for (const [position, backend] of backends.entries()) {
    const sums = bySteps.map((): Float64Array[] => []);
    await using(backend.load(network, { calibration }), async (instance) => {
      for (const [k, sample] of samples.entries()) {
        const [{ output }] = await runSamples(instance, network, [sample]);
        for (const [row, each] of bySteps.entries())
          sums[row].push(byClass(totals(sliceTrace(output, 0, each.steps)), 0));
        onProgress?.((position + (k + 1) / samples.length) / backends.length);
      }
    });
    for (const [row, { scores }] of bySteps.entries()) {
      scores[backend.profile.name] = {
        accuracy: accuracy(sums[row], samples),
        agreement: accuracy(sums[row], asSource) ?? 0,
      };
    }
  }
  return {
    rows: samples.length,
    source: { by: source.by, accuracy: accuracy(sourceScores, samples) },
    bySteps,
  };
}
