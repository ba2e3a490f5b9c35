import { InputError, suggest } from '../../ir/errors.js';
import { isTensor, subtree } from '../hdf5/tree.js';
import {
  FRAMEWORK_NAMES,
  type FrameworkName,
  type ModelOptions,
  type NeuronOptions,
} from '../loaded-model.js';
import { FRAMEWORKS } from './frameworks.js';
import { hasState, isSpiking, type NirGraph, type NirNode, type Tell, textOf } from './graph.js';
import { NEURON_FLAGS, NEURON_KEYS } from './option-flags.js';

/** Everything that decides how one node steps, beside its own parameters. */
export interface NeuronSettings extends Required<NeuronOptions> {
  from: FrameworkName;
  /** Whether reaching the threshold is enough to spike. */
  inclusive: boolean;
}

export const PLAIN: Required<NeuronOptions> = {
  reset: 'zero',
  resetDelay: false,
  maxSpikes: 1,
  minV: 'none',
  normInput: false,
  readout: 'spikes',
};

const isBoolean = (value: unknown): boolean => typeof value === 'boolean';

const CHOICES: Record<keyof NeuronOptions, [allows: (value: unknown) => boolean, wanted: string]> = {
  reset: [(value) => value === 'zero' || value === 'subtract' || value === 'none', 'zero, subtract or none'],
  resetDelay: [isBoolean, 'true or false'],
  maxSpikes: [
    (value) => value === Infinity || (Number.isInteger(value) && Number(value) >= 1),
    'a whole number from 1 up, or "any"',
  ],
  minV: [
    (value) => value === 'threshold' || value === 'none' || (Number.isFinite(value) && Number(value) <= 0),
    'a number of 0 or less, "threshold" or "none"',
  ],
  normInput: [isBoolean, 'true or false'],
  readout: [(value) => value === 'spikes' || value === 'membrane', 'spikes or membrane'],
};

/** Whether NIR's differential equations describe the node as it is. */
export function isPlain({ from, reset, resetDelay, maxSpikes, minV, inclusive }: NeuronSettings): boolean {
  return (
    from === 'nir' && reset !== 'none' && !resetDelay && maxSpikes === 1 && minV === 'none' && !inclusive
  );
}

/** The nodes that a node's values reach unchanged. */
export function receiversOf(node: NirNode, seen = new Set<NirNode>()): NirNode[] {
  return node.outgoing.flatMap(({ to }) => {
    if (seen.has(to)) return [];
    seen.add(to);
    return to.type === 'Identity' || to.type === 'Flatten' ? receiversOf(to, seen) : [to];
  });
}

/** Whether an Output takes the node's values, and no others. */
function feedsOutput(node: NirNode): boolean {
  const alone = (each: NirNode): boolean =>
    each === node || (each.incoming.length === 1 && alone(each.incoming[0].from));
  return receiversOf(node).some((to) => to.type === 'Output' && alone(to));
}

/** Why an option means nothing for a node, if it does not. */
export function whyUnused(key: keyof NeuronOptions, node: NirNode, from: FrameworkName): string | undefined {
  if (key === 'normInput') {
    if (from !== 'sinabs') return 'it is a setting of Sinabs. Add --from sinabs';
    return node.type.includes('LI') ? undefined : `${node.place} has no leak`;
  }
  if (key !== 'minV' && !isSpiking(node)) return `${node.place} does not spike`;
  return key === 'readout' && !feedsOutput(node)
    ? `${node.place} does not feed an Output directly`
    : undefined;
}

/** The options that were given, checked. */
function given(options: NeuronOptions): NeuronOptions {
  const entries = NEURON_KEYS.filter((key) => options[key] !== undefined).map((key) => {
    const [allows, wanted] = CHOICES[key];
    if (!allows(options[key]))
      throw new InputError(`${NEURON_FLAGS[key]} takes ${wanted}, not "${options[key]}".`);
    return [key, options[key]];
  });
  return Object.fromEntries(entries);
}

/** What Spikewright's own export recorded in a node's metadata. */
export function storedSettings(node: NirNode): Partial<NeuronSettings> {
  const metadata = subtree(node.tree, 'metadata');
  const number = (field: string): number | undefined => {
    const entry = metadata?.children.get(field);
    return isTensor(entry) ? entry.values[0] : undefined;
  };
  const reset = textOf(metadata, 'reset');
  return {
    ...given({
      reset: reset === 'subtract' || reset === 'none' ? reset : undefined,
      resetDelay: number('reset_delay') ? true : undefined,
      maxSpikes: number('max_spikes'),
    }),
    ...(number('fires_at_threshold') && { inclusive: true }),
  };
}

/** The options for single nodes. `layer` also names the one neuron node of a nested graph, `layer.lif`. */
function byNode(neurons: NirNode[], options: ModelOptions, from: FrameworkName): Map<NirNode, NeuronOptions> {
  const found = new Map<NirNode, NeuronOptions>();
  for (const [name, own] of Object.entries(options.nodes ?? {})) {
    const nested = neurons.filter((each) => each.name.startsWith(`${name}.`));
    const node = neurons.find((each) => each.name === name) ?? (nested.length === 1 ? nested[0] : undefined);
    if (!node) {
      const names = neurons.map((each) => each.name);
      throw new InputError(`the graph has no neuron node named "${name}". ${suggest(name, names)}`);
    }
    const checked = given(own);
    for (const key of NEURON_KEYS.filter((each) => each in checked)) {
      const reason = whyUnused(key, node, from);
      if (reason) throw new InputError(`${NEURON_FLAGS[key]} cannot be set for "${name}": ${reason}.`);
    }
    found.set(node, { ...found.get(node), ...checked });
  }
  return found;
}

function tellPlainReset(spiking: NirNode[], name: string, tell: Tell): void {
  const marked = spiking.filter((node) => storedSettings(node).reset === 'subtract').map((node) => node.name);
  if (marked.length > 0) {
    const where = marked.join(', ');
    tell('info', `Assumed reset by subtraction in ${where}: the metadata says so. --reset overrides it.`);
  } else if (spiking.some((node) => !storedSettings(node).reset)) {
    const to = spiking.some((node) => node.optional('v_reset')) ? 'v_reset' : '0';
    const assumed = `Assumed that a spike resets v to ${to}`;
    if (/subtract/i.test(name)) tell('warning', `${assumed}, but the file's name suggests --reset subtract.`);
    else
      tell('info', `${assumed}. NIR cannot say if it was trained to subtract; then give --reset subtract.`);
  }
}

/** The settings of each node with a potential: the framework's defaults, then the metadata, then the options. */
export function resolveSettings(
  { nodes }: NirGraph,
  name: string,
  options: ModelOptions,
  tell: Tell,
): Map<NirNode, NeuronSettings> {
  const { from = 'nir' } = options;
  if (!FRAMEWORK_NAMES.includes(from))
    throw new InputError(`--from cannot be "${from}". ${suggest(String(from), FRAMEWORK_NAMES)}`);
  const { defaults, inclusive = false } = FRAMEWORKS[from];
  const neurons = nodes.filter(hasState);
  const spiking = neurons.filter(isSpiking);
  const [forAll, forOne] = [given(options), byNode(neurons, options, from)];
  const usable = (own: NeuronOptions, node: NirNode): NeuronOptions =>
    Object.fromEntries(
      Object.entries(own).filter(([key]) => !whyUnused(key as keyof NeuronOptions, node, from)),
    );

  for (const key of NEURON_KEYS.filter((each) => each in forAll && forAll[each] !== PLAIN[each])) {
    if (key === 'reset' || spiking.some((node) => !whyUnused(key, node, from))) continue;
    const reason = spiking.length > 0 ? whyUnused(key, spiking[spiking.length - 1], from) : 'no node spikes';
    tell('warning', `${NEURON_FLAGS[key]} has no effect: ${reason}.`);
  }
  if (from === 'nir' && forAll.reset === undefined)
    tellPlainReset(
      spiking.filter((node) => !forOne.get(node)?.reset),
      name,
      tell,
    );

  return new Map(
    neurons.map((node) => {
      const shared = isSpiking(node)
        ? { ...usable(defaults, node), ...storedSettings(node), ...usable(forAll, node) }
        : {};
      const settings = {
        ...PLAIN,
        from,
        inclusive: inclusive && isSpiking(node),
        ...shared,
        ...forOne.get(node),
      };
      if (settings.reset === 'subtract' && node.optional('v_reset')?.values.some((value) => value !== 0))
        tell('warning', `${node.place} resets by subtraction, so its v_reset is not used.`, node.name);
      if (settings.minV === 'threshold' && !isSpiking(node))
        throw new InputError(`${node.place} has no threshold. Give --min-v a number for it.`);
      return [node, settings];
    }),
  );
}
