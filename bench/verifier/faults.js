// Targets with something wrong, and harmless ones. Each takes a realized network, a strength, a random stream and the
// length of a sample. It gives a backend, or nothing if the network has no part that could have the fault.
import { openTarget, Random } from '../../dist/index.js';
import { synapseCount } from '../../dist/run/probes.js';
import { altered } from '../../dist/verify/controls.js';

const pick = (random, items) => items[Math.floor(random.uniform() * items.length)];

/** float32, with one population or projection changed in every network that it loads. */
async function changing(list, part, changes) {
  if (!part) return undefined;
  return altered(await openTarget('float32'), (network) => ({
    ...network,
    [list]: network[list].map((each) => (each.name === part.name ? { ...each, ...changes(each) } : each)),
  }));
}

const inWeights = (change) => (network, strength, random) => {
  const projection = pick(random, network.projections);
  const { weights } = projection;
  const given =
    typeof weights === 'number' ? new Float64Array(synapseCount(network, projection)).fill(weights) : weights;
  const changed = given.map((weight) => change(weight, strength, random));
  return changing('projections', projection, () => ({ weights: changed }));
};

const inFiring = (condition) => (network, strength, random, steps) => {
  const population = pick(
    random,
    network.populations.filter(({ events }) => events.length > 0),
  );
  const size = population.shape.reduce((a, b) => a * b);
  const neurons = Math.ceil(strength * size);
  const first = Math.floor(random.uniform() * (size - neurons + 1));
  const facts = {
    strength,
    chosen: `index >= ${first} && index < ${first + neurons}`,
    end: steps * network.dt,
  };
  return changing('populations', population, ({ events }) => ({
    events: events.map((event) => ({ ...event, ...condition(event, facts) })),
  }));
};

function wrongParameter(network, factor, random) {
  const choices = network.populations.flatMap((population) =>
    Object.entries(population.parameters)
      .filter(([, values]) => (typeof values === 'number' ? values !== 0 : values.some(Boolean)))
      .map(([name, values]) => ({ population, name, values })),
  );
  const { population, name, values } = pick(random, choices) ?? {};
  return changing('populations', population, ({ parameters }) => ({
    parameters: {
      ...parameters,
      [name]: typeof values === 'number' ? values * factor : values.map((value) => value * factor),
    },
  }));
}

const weakLearning = (network, share) =>
  changing(
    'projections',
    network.projections.find(({ rule }) => rule),
    ({ rule }) => ({
      rule: {
        ...rule,
        updates: rule.updates.map((update) => ({
          ...update,
          do: `before = w\n${update.do}\nw = before + ${1 - share} * (w - before)`,
        })),
      },
    }),
  );

const longerDelay = (network, steps, random) =>
  changing('projections', pick(random, network.projections), ({ delay }) => ({
    delay: delay + steps * network.dt,
  }));

const withSettings = (target, settings) => (_, strength) =>
  openTarget(target, { settings: settings(strength) });

/** By name: the fault, and its strengths. */
export const FAULTS = {
  'scaled weights': [inWeights((weight, factor) => weight * factor), [0.5, 0.8, 1.1, 1.5]],
  'noisy weights': [
    inWeights((weight, noise, random) => weight * (1 + noise * random.normal())),
    [0.1, 0.4, 1],
  ],
  'lost synapses': [
    inWeights((weight, share, random) => (random.uniform() < share ? 0 : weight)),
    [0.05, 0.2, 0.5],
  ],
  'flipped signs': [
    inWeights((weight, share, random) => (random.uniform() < share ? -weight : weight)),
    [0.02, 0.1, 0.3],
  ],
  'dead neurons': [
    inFiring(({ when }, { chosen }) => ({ when: `(${when}) && !(${chosen})` })),
    [0.02, 0.1, 0.3],
  ],
  'stuck neurons': [
    inFiring(({ when, count }, { chosen }) => ({
      when: `(${when}) || (${chosen})`,
      count: count && `max(${count}, 1)`,
    })),
    [0.02, 0.1],
  ],
  'missed spikes': [
    inFiring(({ when }, { strength }) => ({ when: `(${when}) && rand() >= ${strength}` })),
    [0.1, 0.4, 0.8],
  ],
  'late silence': [
    inFiring(({ when }, { strength, end }) => ({ when: `(${when}) && t < ${(1 - strength) * end}` })),
    [0.05, 0.15, 0.4],
  ],
  'wrong parameter': [wrongParameter, [0.6, 0.9, 1.1, 1.5]],
  'longer delay': [longerDelay, [1, 3, 8]],
  'weak learning': [weakLearning, [0.3, 0.6, 1]],
  'few weight bits': [
    withSettings('fixed', (weightBits) => ({ weightBits, rounding: 'nearest' })),
    [2, 3, 5],
  ],
  'few state bits': [withSettings('fixed', (stateBits) => ({ stateBits })), [4, 6, 8]],
  truncation: [withSettings('fixed', (stateBits) => ({ stateBits, rounding: 'floor' })), [7, 9, 11]],
  'stuck cells': [withSettings('reram', (stuckRate) => ({ stuckRate })), [0.02, 0.15]],
};

const perturbed = (size) => async (network, _, random) => {
  const seed = Math.floor(random.uniform() * 2 ** 31);
  return altered(await openTarget('float'), ({ projections, ...rest }) => ({
    ...rest,
    projections: projections.map((projection, k) => {
      const noise = new Random(seed, projection.name);
      const { weights } = network.projections[k];
      const change = (weight) => weight * (1 + size * noise.normal());
      return { ...projection, weights: typeof weights === 'number' ? change(weights) : weights.map(change) };
    }),
  }));
};

export const HARMLESS = {
  float32: () => openTarget('float32'),
  '16-bit weights': () => openTarget('fixed', { settings: { weightBits: 16 } }),
  'weights 0.0001% off': perturbed(1e-6),
  'weights 0.01% off': perturbed(1e-4),
};
