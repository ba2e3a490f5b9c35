import { claim, observation } from '../claims.js';
import type { Claim, Observation } from '../experiment.js';
import { mean } from '../statistics.js';
import { describeNoise, MATCHING, type Noise, SILENT } from './noise.js';
import { replaysUnder, type Trained } from './outcome.js';
import type { Replays } from './simulation.js';
import { nameOf } from './task.js';

export type Band = [low: number, high: number];
type Measure = [name: string, of: (replays: Replays) => number];

export const SEVERAL: Measure = ['several replayed', ({ several }) => several];
export const NONE: Measure = ['none replayed', ({ none }) => none];
export const UNDECIDED: Measure = ['several or none replayed', ({ several, none }) => several + none];

/** Names and judges what one condition's networks replayed. */
export class Judge {
  readonly probabilities: number[];
  readonly frequent: number;
  /** With a smaller lead in training, the branches' latencies are too close for inhibition to decide. */
  readonly decisive: boolean;

  constructor(private readonly trained: Trained) {
    this.probabilities = trained.condition.probabilities;
    const [most, second] = this.probabilities.toSorted((a, b) => b - a);
    this.frequent = this.probabilities.indexOf(most);
    this.decisive = most - second > 0.39;
  }

  sequence(k: number): Measure {
    return [`${nameOf(this.trained.condition.sequences[k])} replayed`, ({ alone }) => alone[k]];
  }

  claim(noise: Noise, measure: Measure, [low, high]: Band): Claim {
    return claim(...this.measured(noise, measure), low, high);
  }

  observe(noise: Noise, measure: Measure): Observation {
    return observation(...this.measured(noise, measure));
  }

  maximizes(): Claim {
    return this.claim(SILENT, this.sequence(this.frequent), [0.95, 1]);
  }

  matches(k: number, tolerance: number): Claim {
    const ends = [-tolerance, tolerance].map((by) => Number((this.probabilities[k] + by).toFixed(3)));
    return this.claim(MATCHING, this.sequence(k), [Math.max(ends[0], 0), Math.min(ends[1], 1)]);
  }

  assemblySize(): Observation {
    const sizes = this.trained.runs.map((run) =>
      mean(run.assemblies.flatMap((chain) => chain.slice(1).map(({ length }) => length))),
    );
    return observation(`${this.label()}: neurons that answer an element`, sizes);
  }

  private measured(noise: Noise, [name, of]: Measure): [string, number[]] {
    return [`${this.label()}, ${describeNoise(noise)}: ${name}`, replaysUnder(this.trained, noise).map(of)];
  }

  private label(): string {
    const shares = this.probabilities.length === 2 ? this.probabilities.slice(0, 1) : this.probabilities;
    return `p = ${shares.map((share) => Number(share.toFixed(2))).join('/')}`;
  }
}
