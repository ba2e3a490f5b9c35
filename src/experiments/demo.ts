import { adapt } from '../adapt/index.js';
import { openBuild } from '../backends/build.js';
import type { Backend } from '../backends/common/backend.js';
import { openTarget, type TargetOptions } from '../backends/open.js';
import { NetworkBuilder } from '../ir/builder.js';
import type { Network } from '../ir/network.js';
import { sum } from '../ir/numbers.js';
import { Random } from '../ir/random.js';
import { EventCollector, type Sample } from '../ir/trace.js';
import type { TrialOptions } from '../verify/trial.js';
import type { Verdict } from '../verify/verdict.js';
import { perform } from './harness/perform.js';
import { frozen } from './harness/trained.js';
import { sharesOf } from './prior-replay/outcome.js';
import { type Result, replay } from './prior-replay/protocol.js';
import type { Condition } from './prior-replay/recipes.js';

/** How often each of the two stimuli is shown. */
export const PRIOR = [0.7, 0.3];
const [TRAINING_SAMPLES, TEST_SAMPLES] = [800, 800];

/** One verification that the demo shows. */
export interface DemoStep {
  title: string;
  network: Network;
  target: string;
  options?: TargetOptions;
  trial?: Pick<TrialOptions, 'samples' | 'level'>;
  /** Unlabelled samples that the network is adapted on first. */
  training?: TrialOptions['samples'];
  expected: Verdict['verdict'];
  /** Its verdict goes into the report. */
  reported?: boolean;
}

/** Trains the small prior-replay network in float. `shares` is how often it then replays each stimulus. */
export async function learnPrior(
  seed: number,
  onProgress: (fraction: number) => void,
): Promise<{ network: Network; shares: number[] }> {
  const condition: Condition = { circuit: 'plain', probabilities: PRIOR, decides: false };
  const { profile: target } = await openTarget('float');
  const recipe = { fingerprint: '', simulation: replay.name, condition, options: {}, seed, index: 0, target };
  const { network, result } = await perform(
    {
      experiment: 'prior-replay',
      recipe: { ...recipe, quick: true, learning: true, keep: true },
      checkpointSeconds: Infinity,
    },
    onProgress,
  );
  return { network: network as Network, shares: sharesOf(result as Result) };
}

const [CLASSES, CHANNELS, STEPS] = [8, 96, 30];
/** The chance of a spike in a step is log-normal over channels and classes. */
const RATE = { median: 0.1, spread: 0.5 };
/** A sample is blended with another class, by up to this share. */
const MOST_BLEND = 0.35;
const [GAIN, RESTING_DRIVE] = [0.2, 0.1];

/**
 * A small spiking classifier whose weights have a closed form, so that the demo needs no data set and no training.
 * `draw` gives labelled samples, and other ones under another `name`.
 */
export function patternClassifier(seed: number): {
  network: Network;
  draw(count: number, name: string): Sample[];
} {
  const random = new Random(seed, 'patterns');
  const rates = Array.from({ length: CLASSES }, () =>
    Array.from({ length: CHANNELS }, () => RATE.median * Math.exp(RATE.spread * random.normal())),
  );
  // Each neuron adds up the log-likelihood of its class under Poisson input, less the mean over the classes.
  const centred = (values: number[]): number[] =>
    values.map((value) => GAIN * (value - sum(values) / CLASSES));
  const columns = rates[0].map((_, channel) => centred(rates.map((pattern) => Math.log(pattern[channel]))));
  const builder = new NetworkBuilder({ name: 'pattern-classifier', dt: 1e-3 });
  const classes = builder.population('classes', CLASSES, {
    parameters: { bias: centred(rates.map(sum)).map((expected) => RESTING_DRIVE - expected) },
    variables: { v: 0 },
    inputs: ['input'],
    equations: 'v = 0.95 * v + input + bias',
    threshold: 'v > 1',
    reset: 'v -= 1',
  });
  const weights = rates.map((_, k) => columns.map((column) => column[k]));
  builder.connect(builder.input('spikes', CHANNELS), classes, { name: 'evidence', weights });
  builder.output(classes);

  const draw = (count: number, name: string): Sample[] => {
    const noise = new Random(seed, name);
    return Array.from({ length: count }, (_, k) => {
      const [label, other, blend] = [k % CLASSES, noise.below(CLASSES), MOST_BLEND * noise.uniform()];
      const events = new EventCollector();
      for (let step = 0; step < STEPS; step++) {
        for (let channel = 0; channel < CHANNELS; channel++) {
          const chance = (1 - blend) * rates[label][channel] + blend * rates[other][channel];
          if (noise.uniform() < chance) events.add(step, channel, 1);
        }
      }
      return { steps: STEPS, inputs: { spikes: events.toTrace(STEPS, CHANNELS) }, label };
    });
  };
  return { network: builder.build(), draw };
}

/** The verifications that the demo shows, in order. */
export function demoSteps(learning: Network, seed: number): DemoStep[] {
  const network = frozen(learning);
  const classifier = patternClassifier(seed);
  const twoBits = {
    network: classifier.network,
    target: 'fixed',
    options: { settings: { weightBits: 2 } },
    trial: { samples: classifier.draw(TEST_SAMPLES, 'test'), level: 'task' as const },
  };
  return [
    {
      title: 'In fixed point, while it goes on learning',
      network: learning,
      target: 'fixed',
      expected: 'pass',
    },
    { title: 'Programmed into resistive crossbars', network, target: 'reram', expected: 'pass' },
    {
      title: 'On a board, over its serial protocol',
      network,
      target: 'board',
      options: { port: 'virtual' },
      expected: 'pass',
    },
    {
      title: 'With too few bits',
      network,
      target: 'fixed',
      options: { settings: { weightBits: 3 } },
      expected: 'fail',
      reported: true,
    },
    { title: 'A trained classifier on a chip with only 2-bit weights', ...twoBits, expected: 'fail' },
    {
      title: `The same bits, after "spikewright adapt" on ${TRAINING_SAMPLES} other samples without labels`,
      ...twoBits,
      training: classifier.draw(TRAINING_SAMPLES, 'training').map(({ steps, inputs }) => ({ steps, inputs })),
      expected: 'pass',
    },
  ];
}

/** The step's target, or the build that `adapt` makes for it. */
export async function backendOf(
  { network, target, options, training }: DemoStep,
  seed: number,
): Promise<Backend> {
  const backend = await openTarget(target, options);
  if (!training) return backend;
  return openBuild((await adapt(network, backend, { samples: training, epochs: 0, seed })).build);
}
