/** Rounds, then fine-tunes, and keeps whichever version scores best on the held-out samples. */
import { createHash } from 'node:crypto';
import type { Backend } from '../backends/common/backend.js';
import { calibrationSamples, sampleDigest } from '../backends/common/calibrate.js';
import { settingValues } from '../compile/settings.js';
import { encodeNative } from '../formats/native/index.js';
import { FitError, type Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import { largest } from '../ir/numbers.js';
import type { Sample } from '../ir/trace.js';
import { applyLayers, type Layer, trainedArrays } from './layers.js';
import { measuringSamples, roundLayers } from './round/index.js';
import { correctThresholds } from './round/thresholds.js';
import { type AdaptScore, isBetter, type Scorer } from './scoring.js';
import { Checkpoint } from './train/checkpoint.js';
import { trainingSetup } from './train/setup.js';
import { Trainer, updatesInEpoch } from './train/trainer.js';

/** Firing rates need only this share of the samples that rounding does. */
const RATE_SHARE = 0.2;
const CHECKPOINT_MS = 2000;
/** Saving takes at most about this share of the time. */
const SAVING_SHARE = 0.02;

export interface SearchJob {
  network: Network;
  backend: Backend;
  layers: Layer[];
  scorer: Scorer;
  training: Sample[];
  calibration: readonly Sample[];
  seed: number;
  threads?: number;
  checkpoint?: string;
  notes: Note[];
  onProgress?(fraction: number, label: string): void;
}

export class Search {
  /** `epoch` is 0 for rounding alone, and absent while nothing has beaten the plain build. */
  best: { score: AdaptScore; network?: Network; epoch?: number };

  constructor(
    private readonly job: SearchJob,
    private readonly plain: AdaptScore,
  ) {
    this.best = { score: plain };
  }

  async round(): Promise<void> {
    const { network, backend, layers, training, seed, onProgress } = this.job;
    const progress = (label: string) => ({
      seed,
      onProgress: (fraction: number) => onProgress?.(fraction, label),
    });
    await roundLayers(network, layers, measuringSamples(network, training, 1), progress('rounding'));
    const rounded = await this.consider(0);
    if (!Number.isFinite(rounded.loss)) return;
    const uncorrected = trainedArrays(layers).map((array) => array.slice());
    await correctThresholds(
      network,
      backend,
      layers,
      measuringSamples(network, training, RATE_SHARE),
      progress('correcting thresholds'),
    );
    const corrected = await this.consider(0);
    if (!(corrected.loss < rounded.loss)) swap(trainedArrays(layers), uncorrected);
  }

  async fineTune(epochs: number): Promise<void> {
    const { network, backend, layers, scorer, training, calibration, seed, threads, onProgress } = this.job;
    const setup = await trainingSetup(network, backend, layers, {
      objective: scorer.objective,
      longestSample: largest(training.map(({ steps }) => steps)),
      calibration,
      seed,
    });
    const trainer = new Trainer(setup, layers, training, { epochs, seed, threads });
    try {
      const current = trainedArrays(layers);
      const bestArrays = current.map((array) => array.slice());
      // The updates that are done, and the epoch that `bestArrays` are from.
      const position = new Float64Array(2);
      const checkpoint = this.openCheckpoint(epochs, [
        position,
        ...current,
        ...bestArrays,
        ...trainer.optimizer.state,
      ]);
      if (position[1] > 0) {
        swap(current, bestArrays);
        await this.consider(position[1]);
        swap(current, bestArrays);
      }
      const perEpoch = updatesInEpoch(training.length);
      let due = performance.now() + CHECKPOINT_MS;
      while (position[0] < trainer.updates) {
        const epoch = Math.floor(position[0] / perEpoch) + 1;
        onProgress?.((position[0] % perEpoch) / perEpoch, `epoch ${epoch} of ${epochs}`);
        await trainer.update(position[0]++);
        const endsEpoch = position[0] % perEpoch === 0;
        if (endsEpoch && (await this.consider(epoch)).isBest) {
          position[1] = epoch;
          for (const [k, array] of current.entries()) bestArrays[k].set(array);
        }
        const now = performance.now();
        if (now < due && !endsEpoch) continue;
        await checkpoint?.save();
        due = now + Math.max(CHECKPOINT_MS, (performance.now() - now) / SAVING_SHARE);
      }
    } finally {
      await trainer.close();
    }
  }

  /** Scores the layers as they are now, and keeps them if they are the best so far. */
  private async consider(epoch: number): Promise<{ loss: number; isBest: boolean }> {
    const { layers, scorer, notes } = this.job;
    const network = applyLayers(this.job.network, layers);
    try {
      const score = await scorer.score(network);
      const isBest = isBetter(score, this.best.score, this.plain);
      if (isBest) this.best = { score, network, epoch };
      return { loss: score.loss, isBest };
    } catch (error) {
      if (!(error instanceof FitError)) throw error;
      const stage = epoch === 0 ? 'rounding' : `epoch ${epoch}`;
      notes.push({
        level: 'warning',
        subject: network.name,
        message: `The result of ${stage} is left out. ${error.message}`,
      });
      return { loss: Infinity, isBest: false };
    }
  }

  private openCheckpoint(epochs: number, arrays: Float64Array[]): Checkpoint | undefined {
    const { checkpoint: file, network, backend, training, calibration, seed, notes } = this.job;
    if (file === undefined) return undefined;
    const { threads: _, ...settings } = settingValues(backend.profile);
    const data = [training, calibration].map((samples) => calibrationSamples(samples).map(sampleDigest));
    const run = [
      backend.profile.name,
      settings,
      seed,
      epochs,
      data,
      training.map(({ steps, label }) => [steps, label]),
    ];
    const key = createHash('sha256').update(encodeNative(network)).update(JSON.stringify(run)).digest();
    const checkpoint = new Checkpoint(file, key, arrays);
    const found = checkpoint.restore();
    const tell = (message: string): number => notes.push({ level: 'info', subject: file, message });
    if (found === 'restored') tell(`Resumed after ${arrays[0][0]} updates.`);
    if (found === 'other run')
      tell(
        'This checkpoint is of another model, target, input, seed or --epochs, so fine-tuning started again.',
      );
    return checkpoint;
  }
}

function swap(first: Float64Array[], second: Float64Array[]): void {
  for (const [k, array] of first.entries()) {
    const kept = array.slice();
    array.set(second[k]);
    second[k].set(kept);
  }
}
