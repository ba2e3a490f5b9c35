import { delayRange, synapseDelays } from '../../ir/delays.js';
import type { InputSource, Network, Population, Projection, Rule } from '../../ir/network.js';
import { numbersOf, selfOffsetOf } from '../../ir/realize.js';
import { findGroup, isPopulation, outputOf, ruleTexts, SOURCE_VARIABLE, spanOf } from '../../ir/signals.js';

/** An added input source, and the signal of the float run that it repeats. */
export interface Feed {
  source: string;
  signal: string;
  /** It gives each value one step late, starting with the initial one. */
  lagged: boolean;
}

/** A network in which errors cannot travel from one neuron to the next. */
export interface Isolation {
  network: Network;
  feeds: Feed[];
}

const PRESYNAPTIC_NAME = /\bpre\.(?!index\b)([\p{L}\p{N}_]+)/gu;
const GROUP_NAME = /(?<![\p{L}\p{N}_.])(?!pre\.|post\.)([\p{L}_][\p{L}\p{N}_]*)\.[\p{L}_]/gu;
const CHANGES_WEIGHT = /(?<![\w.])(?:w\s*[-+*/]?=(?!=)|dw\s*\/\s*dt)/;

function mapStatements(rule: Rule, statements: (text: string) => string, condition = statements): Rule {
  const optional = (text?: string): string | undefined => text && condition(text);
  return {
    ...rule,
    equations: statements(rule.equations),
    transmit: optional(rule.transmit),
    deliver: optional(rule.deliver),
    updates: rule.updates.map((update) => ({
      ...update,
      when: optional(update.when),
      do: statements(update.do),
    })),
  };
}

const namesIn = (texts: (string | undefined)[], pattern: RegExp): string[] =>
  [...texts.join('\n').matchAll(pattern)].map(([, name]) => name);

/** The other populations that a rule reads, such as a modulator. */
const groupsReadBy = (rule?: Rule): string[] => (rule ? namesIn(ruleTexts(rule), GROUP_NAME) : []);

/** `autapses: false` means nothing between two groups, so it is spelled out in the weights and the rule. */
function withZeroDiagonal(network: Network, projection: Projection): Projection {
  const offset = selfOffsetOf(projection);
  if (offset === undefined || projection.connectivity.kind !== 'dense') return projection;
  const [pre, post] = [projection.from, projection.to].map((endpoint) => spanOf(network, endpoint).size);
  const given = numbersOf(projection.weights);
  const weights = typeof given === 'number' ? new Float64Array(pre * post).fill(given) : given.slice();
  for (let i = Math.max(0, -offset); i < Math.min(pre, post - offset); i++)
    weights[(i + offset) * pre + i] = 0;
  const keepZero = (text: string): string =>
    CHANGES_WEIGHT.test(text) ? `${text}\nw = pre.index + (${offset}) == post.index ? 0 : w` : text;
  const rule = projection.rule && mapStatements(projection.rule, keepZero, (text) => text);
  const deliver = rule?.deliver && `pre.index + (${offset}) == post.index ? 0 : (${rule.deliver})`;
  // The diagonal's delays are not in use, and may be anything.
  const steps = synapseDelays(network, projection);
  const delays = steps && Float64Array.from(steps, (count) => count * network.dt);
  return {
    ...projection,
    connectivity: { kind: 'dense' },
    weights,
    delays,
    rule: rule && { ...rule, deliver },
  };
}

/** The populations whose activity reaches `name`, which is among them only if it lies on a cycle. */
export function upstreamOf(projections: readonly Projection[], name: string): Set<string> {
  const feeding = (target: string): string[] =>
    projections
      .filter(({ to }) => to.name === target)
      .flatMap(({ from, rule }) => [from.name, ...groupsReadBy(rule)]);
  const reached = new Set(feeding(name));
  for (const known of reached) for (const further of feeding(known)) reached.add(further);
  return reached;
}

/** Everything that leaves a spiking population is cut, and so is each cycle that this would leave whole. */
function projectionsToCut(network: Network): Set<Projection> {
  const { populations, projections } = network;
  const spiking = new Set(populations.filter(({ events }) => events.length > 0).map(({ name }) => name));
  const graded = projections.filter(({ from }) => !spiking.has(from.name));
  const closesCycle = (projection: Projection): boolean =>
    delayRange(network, projection)[1] > 0 &&
    upstreamOf(graded, projection.from.name).has(projection.to.name);
  return new Set(projections.filter((each) => spiking.has(each.from.name) || closesCycle(each)));
}

/** Rewires the projections of a realized network to input sources, which are to repeat the float run. */
export function isolate(network: Network): Isolation {
  const taken = new Set(
    [...network.sources, ...network.populations, ...network.projections].map(({ name }) => name),
  );
  const feeds: Feed[] = [];
  const sources: InputSource[] = [];

  const feedFor = ({ name: owner, shape }: Population, variable: string, lagged: boolean): string => {
    const signal = `${owner}:${variable}`;
    const known = feeds.find((feed) => feed.signal === signal && feed.lagged === lagged);
    if (known) return known.source;
    let name = `${owner}.${variable} in float`;
    while (taken.has(name)) name += "'";
    taken.add(name);
    feeds.push({ source: name, signal, lagged });
    sources.push({ kind: 'input', name, shape });
    return name;
  };

  const rewire = (projection: Projection): Projection => {
    const { from, delay, rule: given } = projection;
    const pre = findGroup(network, from.name, projection.name);
    const carried = from.variable ?? outputOf(pre);
    const reads = given ? namesIn(ruleTexts(given), PRESYNAPTIC_NAME) : [];
    // A source has one value, so it cannot stand in for a neuron of which a rule reads a second.
    if (!isPopulation(pre) || reads.some((name) => name !== carried)) return projection;
    // A source's delay line starts at 0, where a population's starts at the variable's initial value.
    const [, steps] = delayRange(network, projection);
    const lagged = steps > 0 && (pre.variables[carried]?.initial ?? 0) !== 0;
    if (lagged && (reads.length > 0 || projection.delays !== undefined)) return projection;
    // After a delay, delivery reads the sender's last step, and a source would give it this one.
    if (steps > 0 && namesIn([given?.transmit, given?.deliver], PRESYNAPTIC_NAME).length > 0)
      return projection;
    const { rule, ...rest } = withZeroDiagonal(network, projection);
    return {
      ...rest,
      from: { name: feedFor(pre, carried, lagged), slice: from.slice },
      delay: lagged ? (steps - 1) * network.dt : delay,
      rule: rule && mapStatements(rule, (text) => text.replace(PRESYNAPTIC_NAME, `pre.${SOURCE_VARIABLE}`)),
    };
  };

  const cut = projectionsToCut(network);
  const projections = network.projections.map((each) => (cut.has(each) ? rewire(each) : each));
  return { network: { ...network, sources: [...network.sources, ...sources], projections }, feeds };
}
