import { type Instance, type Phase, Random, type Trace, totals } from '../../index.js';
import type { Job, Setup, Simulation } from '../experiment.js';
import { sum } from '../statistics.js';
import { type Assemblies, findAssemblies, perAssembly, summarizeWeights, type Wiring } from './assemblies.js';
import { allNeurons, buildNetwork, PEAK_RATE } from './network.js';
import { type Condition, DT, type Options, type Recipe, recipeOf, stimulusOrder } from './recipes.js';

/** In Hz, of every input between two stimuli. */
const BACKGROUND_RATE = 2;
const PROBE = { steps: 100, repeats: 10 };
const TRIAL = { steps: 100, repeats: 20 };
const RASTER_STEPS = 5000;
export const COHERENCES = [-0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5];

export interface Responses extends Assemblies {
  /** Spontaneous spikes of each assembly. */
  spikes: number[];
  /** In Hz. */
  spontaneousRate: number;
  /** At each coherence, the first assembly's share of the spikes. */
  choices: number[];
  /** Of the first seed alone. */
  raster?: Trace;
}

export interface Result extends Responses {
  /** By the name of a recurrent projection. */
  wiring: Record<string, Wiring>;
}

/** The steps of the experiment for one condition. */
class Protocol {
  readonly recipe: Recipe;
  private readonly stimuli: number[];

  constructor(
    private readonly condition: Condition,
    setup: Setup<Options>,
  ) {
    this.recipe = recipeOf(condition, setup);
    this.stimuli = [...condition.probabilities.keys()];
  }

  /** Shows one stimulus, as in training. */
  async present(instance: Instance, stimulus: number): Promise<void> {
    await instance.run(this.recipe.stimulus, { inputs: { rates: this.showing(stimulus) } });
    await instance.run(this.recipe.gap, { inputs: { rates: this.rates(() => BACKGROUND_RATE) } });
  }

  /** Early training has the largest errors. Mixed evidence is the only input that is no whole number. */
  async exercise(instance: Instance): Promise<void> {
    for (let k = 0; k < 20; k++) await this.present(instance, k % this.stimuli.length);
    await instance.run(TRIAL.steps, { inputs: { rates: this.evidence(0.25) } });
  }

  async measure(instance: Instance, illustrates: boolean): Promise<Responses> {
    const { neurons, settling, measuring } = this.recipe;
    const assemblies = findAssemblies(await this.evokedRates(instance), neurons);
    await instance.run(settling);
    const first = await instance.run(RASTER_STEPS, { record: ['neurons'] });
    const rest = await instance.run(measuring - RASTER_STEPS, { record: ['neurons'] });
    const [early, late] = [first, rest].map((recording) =>
      perAssembly(totals(recording.neurons), assemblies),
    );
    const spikes = early.map((count, k) => count + late[k]);
    return {
      ...assemblies,
      spikes,
      spontaneousRate: sum(spikes) / (neurons * measuring * DT),
      choices: this.condition.decides ? await this.decide(instance, assemblies) : [],
      ...(illustrates && { raster: first.neurons }),
    };
  }

  /** For the saved network: replay, then each stimulus once, and then the same while it learns on. */
  phases(): Phase[] {
    const shown = (learning: boolean): Phase[] =>
      this.stimuli.map((stimulus) => ({
        name: `${learning ? 'learn' : 'show'} ${stimulus + 1}`,
        duration: 0.2,
        set: { rates: this.showing(stimulus) },
        learning,
      }));
    return [{ name: 'replay', duration: 1, learning: false }, ...shown(false), ...shown(true)];
  }

  /** `[stimulus][neuron]`, in Hz. */
  private async evokedRates(instance: Instance): Promise<Float64Array[]> {
    const rates = this.stimuli.map(() => new Float64Array(allNeurons(this.condition, this.recipe)));
    for (let repeat = 0; repeat < PROBE.repeats; repeat++) {
      for (const [stimulus, row] of rates.entries()) {
        const inputs = { rates: this.showing(stimulus) };
        const summed = totals(
          (await instance.run(PROBE.steps, { inputs, record: ['neurons:f'] }))['neurons:f'],
        );
        for (const k of row.keys()) row[k] += (PEAK_RATE * summed[k]) / (PROBE.steps * PROBE.repeats);
        await instance.run(PROBE.steps, { inputs: { rates: this.rates(() => BACKGROUND_RATE) } });
      }
    }
    return rates;
  }

  /** Every trial starts from the same spontaneous state, so that none inherits the excitability of the last. */
  private async decide(instance: Instance, assemblies: Assemblies): Promise<number[]> {
    const state = new Map<string, Float64Array>();
    for (const signal of ['neurons:h', 'neurons:trace', 'inputs:trace'])
      state.set(signal, await instance.read(signal));
    const choices: number[] = [];
    for (const coherence of COHERENCES) {
      const rates = this.evidence(coherence);
      let choice = 0;
      for (let trial = 0; trial < TRIAL.repeats; trial++) {
        for (const [signal, values] of state) await instance.write(signal, values);
        const { neurons } = await instance.run(TRIAL.steps, { inputs: { rates }, record: ['neurons'] });
        const spikes = perAssembly(totals(neurons), assemblies);
        choice += spikes[0] / sum(spikes) / TRIAL.repeats;
      }
      choices.push(choice);
    }
    return choices;
  }

  private evidence(coherence: number): Float64Array {
    return this.rates((stimulus) => PEAK_RATE * (0.5 + (stimulus === 0 ? coherence : -coherence)));
  }

  private showing(shown: number): Float64Array {
    return this.rates((stimulus) => (stimulus === shown ? PEAK_RATE : 0));
  }

  private rates(rateOf: (stimulus: number) => number): Float64Array {
    const { inputsPerStimulus } = this.recipe;
    const length = inputsPerStimulus * this.stimuli.length;
    return Float64Array.from({ length }, (_, k) => rateOf(Math.floor(k / inputsPerStimulus)));
  }
}

async function run(condition: Condition, job: Job<Options>): Promise<Result> {
  const protocol = new Protocol(condition, job);
  const { recipe } = protocol;
  const instance = await job.load(
    () => buildNetwork(condition, recipe),
    (calibrated) => protocol.exercise(calibrated),
  );
  const rounds = Math.ceil(recipe.training / (recipe.stimulus + recipe.gap));
  const order = stimulusOrder(condition.probabilities, rounds, new Random(job.seed, 'stimulus order'));
  await job.train(instance, rounds, (round) => protocol.present(instance, order[round]));
  const responses = await job.test(instance, (tested) => protocol.measure(tested, job.illustrates));
  await job.keep(instance, protocol.phases());
  return {
    ...responses,
    wiring: await summarizeWeights(instance, condition.circuit, responses, job.illustrates),
  };
}

/** Train, freeze, find the assemblies, take all input away, and count what each replays. */
export const replay: Simulation<Options, Condition, Result> = { name: 'replay', run };
