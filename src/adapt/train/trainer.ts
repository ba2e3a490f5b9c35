/** Fine-tuning: batches, their shards, and the schedule of the learning rate. */
import { availableParallelism } from 'node:os';
import { packSample } from '../../formats/data/stored-sample.js';
import { clamp, sum } from '../../ir/numbers.js';
import { deriveSeed, Random } from '../../ir/random.js';
import type { Sample } from '../../ir/trace.js';
import { applyLayers, type Layer } from '../layers.js';
import { Optimizer } from './optimizer.js';
import { TrainingPool } from './pool.js';
import { ShardRunner, type TrainingSetup } from './shards.js';

const BATCH = { least: 8, most: 128, updates: 128 };
/** Each shard has a whole gradient to clear and add up, so it gets at least this much work for each weight. */
const WORK_FOR_A_WEIGHT = 8;
/** Below this much work in all, starting threads takes longer than they save. */
const WORK_FOR_THREADS = 2e8;
const WARM_UP_SHARE = 0.03;

/** Small sets get small batches, so that an epoch still has enough updates. */
export const batchSize = (samples: number): number =>
  Math.min(samples, clamp(Math.floor(samples / BATCH.updates), BATCH.least, BATCH.most));

export const updatesInEpoch = (samples: number): number => Math.floor(samples / batchSize(samples));

/** Adds `part` to `total`, and says whether all of the result is finite. */
function addIfFinite(total: Float32Array, part: Float32Array): boolean {
  let check = 0;
  for (let k = 0; k < total.length; k++) {
    const cell = total[k] + part[k];
    total[k] = cell;
    check += cell;
  }
  return Number.isFinite(check);
}

export interface TrainerOptions {
  epochs: number;
  seed: number;
  threads?: number;
}

/** Every update is a function of the seed, its number and the state before it, however many threads share it. */
export class Trainer {
  readonly optimizer: Optimizer;
  readonly updates: number;
  private readonly pool: TrainingPool;
  private readonly values: Float32Array;
  private readonly shardGradients: Float32Array[];
  private order = { epoch: -1, samples: [] as Sample[] };

  constructor(
    private readonly setup: TrainingSetup,
    private readonly layers: Layer[],
    private readonly samples: Sample[],
    private readonly options: TrainerOptions,
  ) {
    const runner = new ShardRunner(setup);
    const { values, positions, frameCells } = runner.machine;
    const shared = (): Float32Array => new Float32Array(new SharedArrayBuffer(values.byteLength));
    this.values = shared();
    this.values.set(values);
    this.optimizer = new Optimizer(layers, positions);
    this.updates = options.epochs * updatesInEpoch(samples.length);

    const work = frameCells * sum(samples.map(({ steps }) => steps));
    const worthwhile = Math.floor(
      work / updatesInEpoch(samples.length) / (WORK_FOR_A_WEIGHT * values.length),
    );
    const shards = 2 ** Math.floor(Math.log2(Math.max(Math.min(worthwhile, batchSize(samples.length)), 2)));
    this.shardGradients = Array.from({ length: shards }, shared);
    const isHeavy = setup.simulator !== undefined || work * options.epochs > WORK_FOR_THREADS;
    const { threads = isHeavy ? availableParallelism() : 1 } = options;
    this.pool = new TrainingPool(runner, setup, Math.min(threads, shards));
  }

  /** Runs update number `done`, from 0. */
  async update(done: number): Promise<void> {
    const { values, layers, setup, shardGradients } = this;
    const seed = deriveSeed(this.options.seed, done + 1);
    const batch = this.batch(done).map((sample, k) => ({
      sample: packSample(sample),
      seed: deriveSeed(seed, k),
    }));
    const shards = shardGradients.map((gradients, shard) => ({
      gradients,
      samples: batch.filter((_, k) => k % shardGradients.length === shard),
    }));
    this.optimizer.write(values, seed);
    await this.pool.run({ values, shards, network: setup.simulator && applyLayers(setup.reference, layers) });

    const [total, ...others] = shardGradients;
    // Gradients through a recurrent network can explode. Such a batch is left out.
    if (!others.every((other) => addIfFinite(total, other))) return;
    const progress = (done + 0.5) / this.updates;
    this.optimizer.update(
      values,
      total,
      done + 1,
      Math.min(progress / WARM_UP_SHARE, (1 + Math.cos(Math.PI * progress)) / 2),
    );
  }

  close(): Promise<void> {
    return this.pool.close();
  }

  private batch(done: number): Sample[] {
    const { samples } = this;
    const updates = updatesInEpoch(samples.length);
    const epoch = Math.floor(done / updates);
    if (this.order.epoch !== epoch)
      this.order = { epoch, samples: new Random(this.options.seed, `epoch ${epoch}`).shuffled(samples) };
    const start = (update: number): number => Math.floor((update * samples.length) / updates);
    return this.order.samples.slice(start(done % updates), start((done % updates) + 1));
  }
}
