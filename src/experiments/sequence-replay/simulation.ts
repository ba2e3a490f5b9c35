import {
  concatTraces,
  type EventTrace,
  forEachEvent,
  type Instance,
  type Network,
  type Phase,
  Random,
  type Recording,
  realize,
  type Trace,
  totals,
} from '../../index.js';
import type { Job, Simulation } from '../experiment.js';
import { mean, sum } from '../statistics.js';
import {
  ASSEMBLY,
  FULL,
  LARGEST_WEIGHT,
  PICO,
  QUICK,
  replayNetwork,
  type Size,
  trainingNetwork,
  WEIGHTS,
} from './network.js';
import { MATCHING, type Noise, sameNoise } from './noise.js';
import { curriculum, durationOf, ELEMENT_INTERVAL, elementsOf, episodeSeconds, type Task } from './task.js';

export interface Condition extends Task {
  /** One training serves them all. */
  noises: Noise[];
}

/** The shares of cues after which one sequence alone was replayed, more than one, or none. */
export interface Replays {
  alone: number[];
  several: number;
  none: number;
  /** The first few trials, joined. */
  example?: { spikes: Trace; dt: number; cues: number[] };
}

export interface Result {
  /** `[sequence][element]`: the neurons that answer after training. */
  assemblies: number[][][];
  /** For each sequence, in picoamperes: what a neuron gets from the assembly before the sequences part. */
  branchWeights: number[];
  /** For each noise. */
  replays: Replays[];
  /** `[post][pre]` in picoamperes, among the neurons of the assemblies. */
  learned?: { neurons: number[]; weights: Float64Array };
}

const SETTLING = 0.05;
const EXAMPLE_TRIALS = 4;
const SAVED_TRIALS = 10;

/** A task on a network of one size. */
class Session {
  readonly size: Size;
  private readonly groupsOf: number[][];
  /** Long enough for the longest replay. */
  private readonly trialSeconds: number;

  constructor(
    private readonly task: Task,
    private readonly job: Job,
  ) {
    const elements = elementsOf(task.sequences);
    const size = job.quick ? QUICK : FULL;
    this.size = { ...size, groups: Math.max(size.groups, elements.length) };
    this.groupsOf = task.sequences.map((sequence) => sequence.map((element) => elements.indexOf(element)));
    this.trialSeconds = (Math.max(...task.sequences.map(({ length }) => length)) - 0.5) * ELEMENT_INTERVAL;
  }

  readonly network = (): Network => trainingNetwork(this.size, episodeSeconds(this.task));

  async train(): Promise<Instance> {
    // Strong weights bring out the dendritic spikes and the currents that training reaches only later.
    const instance = await this.job.load(this.network, async (exercised) => {
      await exercised.write(WEIGHTS, LARGEST_WEIGHT / 2);
      for (const sequence of this.groupsOf.keys()) await this.present(exercised, sequence);
    });
    const episodes = curriculum(this.task.probabilities, this.size.episodes);
    await this.job.train(instance, episodes.length, async (episode) => {
      for (const sequence of episodes[episode]) await this.present(instance, sequence);
      return null;
    });
    return instance;
  }

  /** `[sequence][element]`: the neurons that answer each element. */
  async assemblies(instance: Instance): Promise<number[][][]> {
    const found: number[][][] = [];
    for (const [sequence, groups] of this.groupsOf.entries()) {
      const { excitatory } = await this.present(instance, sequence, ['excitatory']);
      const answering = groups.map(() => new Set<number>());
      forEachEvent(excitatory, (step, neuron) => {
        answering[Math.floor(step / this.steps(ELEMENT_INTERVAL))]?.add(neuron);
      });
      found.push(answering.map((neurons) => [...neurons].sort((a, b) => a - b)));
    }
    return found;
  }

  async replay(weights: Float64Array, noise: Noise): Promise<Replays> {
    const instance = await this.job.load(
      () => replayNetwork(this.size, noise),
      (exercised) => this.stimulate(exercised, [0], this.trialSeconds),
    );
    await instance.write(WEIGHTS, weights);
    if (sameNoise(noise, MATCHING)) await this.job.keep(instance, this.cueProtocol());
    return this.job.test(instance, (tested) => this.cue(tested, noise));
  }

  private async cue(instance: Instance, noise: Noise): Promise<Replays> {
    const { groups, groupSize, dt } = this.size;
    const random = new Random(this.job.seed, 'cues');
    const trials: Trace[] = [];
    await instance.run(this.steps(SETTLING));
    while (trials.length < trialCount(noise, this.job.quick)) {
      let seconds = this.trialSeconds;
      if (noise.kind === 'wave') {
        seconds *= 1 + random.uniform();
        const cycles = Array.from({ length: groups }, () => random.uniform());
        await instance.write('background:cycle', cycles);
      }
      trials.push((await this.stimulate(instance, [0], seconds, ['excitatory'])).excitatory);
    }
    const replayed = trials.map((spikes) => {
      const counts = totals(spikes);
      return [...this.groupsOf.keys()].filter((sequence) => {
        const first = (this.groupsOf[sequence].at(-1) as number) * groupSize;
        return counts.subarray(first, first + groupSize).filter(Boolean).length > ASSEMBLY / 2;
      });
    });
    const share = (holds: (sequences: number[]) => boolean): number =>
      replayed.filter(holds).length / replayed.length;
    return {
      alone: this.groupsOf.map((_, k) => share((sequences) => sequences.length === 1 && sequences[0] === k)),
      several: share(({ length }) => length > 1),
      none: share(({ length }) => length === 0),
      ...(this.job.illustrates && { example: joined(trials.slice(0, EXAMPLE_TRIALS), dt) }),
    };
  }

  private cueProtocol(): Phase[] {
    const { groups, dt } = this.size;
    const cue = Float64Array.from({ length: groups }, (_, group) => Number(group === 0));
    const trial: Phase[] = [
      { name: 'cue', duration: dt, set: { stimulus: cue } },
      { name: 'replay', duration: this.trialSeconds - dt, set: { stimulus: 0 } },
    ];
    return [{ name: 'settle', duration: SETTLING }, ...Array<Phase[]>(SAVED_TRIALS).fill(trial).flat()];
  }

  private present(instance: Instance, sequence: number, record?: string[]): Promise<Recording> {
    return this.stimulate(
      instance,
      this.groupsOf[sequence],
      durationOf(this.task.sequences[sequence]),
      record,
    );
  }

  /** One spike to each of the groups in turn. */
  private stimulate(instance: Instance, groups: number[], seconds: number, record?: string[]) {
    const steps = this.steps(seconds);
    const stimulus: EventTrace = {
      kind: 'events',
      steps,
      size: this.size.groups,
      eventSteps: Int32Array.from(groups, (_, k) => k * this.steps(ELEMENT_INTERVAL)),
      neurons: Int32Array.from(groups),
      values: Float64Array.from(groups, () => 1),
    };
    return instance.run(steps, { inputs: { stimulus }, record });
  }

  private steps(seconds: number): number {
    return Math.round(seconds / this.size.dt);
  }
}

/** Without noise every trial is the same, and private noise hardly varies them. */
function trialCount(noise: Noise, quick: boolean): number {
  if (noise.kind === 'synaptic' && noise.sigma === 0) return 5;
  if (!quick) return 150;
  return noise.kind === 'synaptic' && noise.correlation === 0 ? 50 : 100;
}

function joined(trials: Trace[], dt: number): Replays['example'] {
  const cues = trials.map((_, k) => dt * sum(trials.slice(0, k).map(({ steps }) => steps)));
  return { spikes: concatTraces(trials), dt, cues };
}

/** Looks up the weight from one neuron to another, in picoamperes; 0 where there is no synapse. */
function weightLookup(network: Network, weights: Float64Array): (pre: number, post: number) => number {
  const connectivity = network.projections.find(({ name }) => name === WEIGHTS)?.connectivity;
  if (connectivity?.kind !== 'sparse') throw new Error('The recurrent connections were not realized.');
  const { rowStart, targets } = connectivity;
  return (pre, post) => {
    const position = targets.subarray(rowStart[pre], rowStart[pre + 1]).indexOf(post);
    return position < 0 ? 0 : weights[rowStart[pre] + position] / PICO;
  };
}

export const learnAndReplay: Simulation<unknown, Condition, Result> = {
  name: 'learn-and-replay',
  async run({ noises, ...task }, job) {
    const session = new Session(task, job);
    const trained = await session.train();
    const weights = await trained.read(WEIGHTS);
    const assemblies = await job.test(trained, (tested) => session.assemblies(tested));
    const replays: Replays[] = [];
    for (const noise of noises) replays.push(await session.replay(weights, noise));

    const weight = weightLookup(realize(session.network(), job.seed), weights);
    const [first] = task.sequences;
    const branch = first.findIndex((element, k) => task.sequences.some((other) => other[k] !== element));
    const branchWeights = assemblies.map((chain) =>
      mean(chain[branch].map((post) => chain[branch - 1].reduce((all, pre) => all + weight(pre, post), 0))),
    );
    const result = { assemblies, branchWeights, replays };
    if (!job.illustrates) return result;
    const neurons = [...new Set(assemblies.flat(2))].sort((a, b) => a - b);
    const among = neurons.flatMap((post) => neurons.map((pre) => weight(pre, post)));
    return { ...result, learned: { neurons, weights: Float64Array.from(among) } };
  },
};
