import { type Instance, type Phase, realize, toDense } from '../../index.js';
import type { Job } from '../experiment.js';
import { mean } from '../statistics.js';
import { buildNetwork, DT, SIZES, type Size } from './network.js';
import type { Options } from './options.js';

/** Added to every excitatory neuron in tests, and to none in training. */
const TEST_BACKGROUND = 0.3;
const TRIALS = 20;
const EXERCISE_STEPS = 3000;

/** A stretch of constant input. */
export interface Item {
  name: string;
  steps: number;
  /** The current into each assembly that gets any. */
  drive?: Record<number, number>;
  motor?: boolean;
}

export type Sequence = Item[];

/** Means over trials, for each step of a sequence. */
export interface Response {
  /** `f` over all excitatory neurons. */
  rate: Float64Array;
  /** By signal: `[assembly][step]`. */
  byAssembly: Record<string, Float64Array[]>;
}

const stepsOf = (sequence: Sequence): number => sequence.reduce((sum, { steps }) => sum + steps, 0);

/** The network with its excitatory neurons in equal assemblies, and how it is trained and tested. */
export class Circuit {
  private readonly size: Size;
  private readonly width: number;

  constructor(
    private readonly job: Job<Options>,
    private readonly assemblies: number,
    /** One round of training. */
    private readonly lesson: Sequence,
    /** Shown in turn in a test. */
    private readonly probes: Sequence[],
  ) {
    this.size = SIZES[job.quick ? 'quick' : 'full'];
    this.width = Math.floor(this.size.neurons / assemblies);
  }

  get rounds(): number {
    return Math.round(this.size.training / stepsOf(this.lesson));
  }

  /** The untrained network is saturated, so the first seconds hold the largest traces and errors. */
  load(): Promise<Instance> {
    return this.job.load(
      () => buildNetwork(this.size, this.job.options),
      async (instance) => {
        while (instance.step < EXERCISE_STEPS) await this.teach(instance);
        for (const item of this.probes.flat())
          await instance.run(item.steps, { inputs: this.inputs(item, TEST_BACKGROUND) });
      },
    );
  }

  async teach(instance: Instance): Promise<void> {
    for (const item of this.lesson) await instance.run(item.steps, { inputs: this.inputs(item, 0) });
  }

  /** One response for each probe. The probes alternate, and the state is never reset. */
  test(instance: Instance, signals: string[] = []): Promise<Response[]> {
    return this.job.test(instance, async (tested) => {
      const responses = this.probes.map((probe) => this.emptyResponse(stepsOf(probe), signals));
      for (let trial = 0; trial < TRIALS; trial++) {
        for (const [k, probe] of this.probes.entries()) await this.addTrial(tested, probe, responses[k]);
      }
      return responses;
    });
  }

  /** The saved network's protocol: each probe once, and then a round of training. */
  keep(instance: Instance): Promise<void> {
    const phases = (sequence: Sequence, learning: boolean): Phase[] =>
      sequence.map((item) => ({
        name: `${learning ? 'learn' : 'test'} ${item.name}`,
        duration: item.steps * DT,
        set: this.inputs(item, learning ? 0 : TEST_BACKGROUND),
        learning,
      }));
    return this.job.keep(instance, [...phases(this.probes.flat(), false), ...phases(this.lesson, true)]);
  }

  /** `[post][pre]`, with 0 where there is no synapse, and the mean of the synapses between each two assemblies. */
  async weights(instance: Instance, name: string): Promise<{ matrix: Float32Array; means: number[][] }> {
    const { neurons } = this.size;
    const { connectivity } =
      realize(buildNetwork(this.size, this.job.options), this.job.seed).projections.find(
        (one) => one.name === name,
      ) ?? {};
    if (connectivity?.kind !== 'sparse') throw new Error(`${name} is no sparse projection.`);
    const values = await instance.read(name);
    const matrix = new Float32Array(neurons * neurons);
    const blocks = this.each(() => this.each((): number[] => []));
    for (let pre = 0; pre < neurons; pre++) {
      for (let k = connectivity.rowStart[pre]; k < connectivity.rowStart[pre + 1]; k++) {
        const post = connectivity.targets[k];
        matrix[post * neurons + pre] = values[k];
        blocks[this.assemblyOf(post)]?.[this.assemblyOf(pre)]?.push(values[k]);
      }
    }
    return { matrix, means: blocks.map((row) => row.map(mean)) };
  }

  private async addTrial(instance: Instance, probe: Sequence, { rate, byAssembly }: Response): Promise<void> {
    const { neurons } = this.size;
    const signals = Object.keys(byAssembly);
    let start = 0;
    for (const item of probe) {
      const inputs = this.inputs(item, TEST_BACKGROUND);
      const recording = await instance.run(item.steps, { inputs, record: ['E:f', ...signals] });
      const add = (curve: Float64Array, signal: string, first: number, count: number): void => {
        const { values } = toDense(recording[signal]);
        for (let step = 0; step < item.steps; step++) {
          const at = step * neurons + first;
          curve[start + step] += mean(values.subarray(at, at + count)) / TRIALS;
        }
      };
      add(rate, 'E:f', 0, neurons);
      for (const signal of signals) {
        for (const [k, curve] of byAssembly[signal].entries()) add(curve, signal, k * this.width, this.width);
      }
      start += item.steps;
    }
  }

  private emptyResponse(steps: number, signals: string[]): Response {
    const curves = signals.map((signal) => [signal, this.each(() => new Float64Array(steps))]);
    return { rate: new Float64Array(steps), byAssembly: Object.fromEntries(curves) };
  }

  private inputs({ drive = {}, motor = false }: Item, background: number): Record<string, Float64Array> {
    const length = this.size.neurons;
    return {
      stimulus: Float64Array.from(
        { length },
        (_, neuron) => background + (drive[this.assemblyOf(neuron)] ?? 0),
      ),
      motor: Float64Array.of(Number(motor)),
    };
  }

  /** The few neurons that are left over belong to none, and get a number past the last. */
  private assemblyOf(neuron: number): number {
    return Math.floor(neuron / this.width);
  }

  private each<Value>(make: () => Value): Value[] {
    return Array.from({ length: this.assemblies }, make);
  }
}
