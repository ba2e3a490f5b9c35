import { transpose } from '../../src/compile/topology.js';
import { Random } from '../../src/ir/random.js';
import { EventCollector, forEachEvent, isTrace, toEvents } from '../../src/ir/trace.js';

/** A backend that is `backend`, but for what `changes` does to each network and each instance. */
export function tampered(backend, { network: alter = (network) => network, instance: wrap = () => ({}) }) {
  return {
    profile: backend.profile,
    check: (network, options) => backend.check(alter(network), options),
    async load(network, options) {
      const instance = await backend.load(alter(network), options);
      const overrides = wrap(instance, network);
      return new Proxy(instance, {
        get: (_, key) => overrides[key] ?? instance[key]?.bind?.(instance) ?? instance[key],
      });
    },
  };
}

const changing = (list, name, change) => (network) => ({
  ...network,
  [list]: network[list].map((part) => (part.name === name ? { ...part, ...change(part, network) } : part)),
});

export const lateByOneStep = (backend, projection) =>
  tampered(backend, {
    network: changing('projections', projection, ({ delay }, { dt }) => ({ delay: delay + dt })),
  });

export const transposed = (backend, projection) =>
  tampered(backend, {
    network: changing('projections', projection, ({ weights }) => {
      const side = Math.sqrt(weights.length);
      return { weights: transpose(weights, side, side) };
    }),
  });

export const scaledParameter = (backend, population, parameter, factor) =>
  tampered(backend, {
    network: changing('populations', population, ({ parameters }) => {
      const values = parameters[parameter];
      const scaled = typeof values === 'number' ? values * factor : values.map((value) => value * factor);
      return { parameters: { ...parameters, [parameter]: scaled } };
    }),
  });

function thinned(trace, share, random) {
  const kept = new EventCollector();
  forEachEvent(
    toEvents(trace),
    (step, neuron, value) => random.uniform() < share || kept.add(step, neuron, value),
  );
  return kept.toTrace(trace.steps, trace.size);
}

const mapValues = (record, map) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

/** Loses spikes between the neurons and the host. */
export const droppingOutput = (backend, share) =>
  tampered(backend, {
    instance(instance) {
      const random = new Random(1, 'drops');
      const thin = (trace) => (trace.kind === 'events' ? thinned(trace, share, random) : trace);
      return { run: async (steps, options) => mapValues(await instance.run(steps, options), thin) };
    },
  });

/** Loses spikes between the sources and the synapses. */
export const droppingInput = (backend, share) =>
  tampered(backend, {
    instance(instance) {
      const random = new Random(1, 'drops');
      const thin = (input) => (isTrace(input) ? thinned(input, share, random) : input);
      return {
        run: (steps, { inputs = {}, record } = {}) =>
          instance.run(steps, { inputs: mapValues(inputs, thin), record }),
      };
    },
  });

/** Does what `actual` does, and claims the profile of `claimed`. */
export const posingAs = (claimed, actual) => ({ ...tampered(actual, {}), profile: claimed.profile });

/** `condition` is given the population's own condition for a spike, and returns another. */
export const firingOnly = (backend, population, condition) =>
  tampered(backend, {
    network: changing('populations', population, ({ events }) => ({
      events: events.map((event) => ({ ...event, when: condition(event.when) })),
    })),
  });
