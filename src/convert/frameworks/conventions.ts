import type { Expected } from '../../formats/expected.js';
import {
  FRAMEWORK_NAMES,
  type FrameworkName,
  type ModelOptions,
  type NeuronOptions,
} from '../../formats/loaded-model.js';
import { FRAMEWORKS, likelyWriters } from '../../formats/nir/frameworks.js';
import { hasState, isSpiking, type NirGraph, type NirNode } from '../../formats/nir/graph.js';
import { NEURON_KEYS } from '../../formats/nir/option-flags.js';
import { PLAIN, receiversOf, whyUnused } from '../../formats/nir/settings.js';
import { graphFilters, storedDt } from '../../formats/nir/time-step.js';
import { largest } from '../../ir/numbers.js';

/** One way to step a graph. Each node has only the options that differ from the framework's defaults. */
export interface Convention {
  from: FrameworkName;
  dt?: number;
  nodes: Map<NirNode, NeuronOptions>;
}

const RESETS: NeuronOptions[] = [{ reset: 'zero' }, { reset: 'subtract' }];
const spikeLimits = (...limits: number[]): NeuronOptions[] => limits.map((maxSpikes) => ({ maxSpikes }));

/** The settings that each framework offers and does not export, the commonest first. */
const CHOICES: Record<FrameworkName, NeuronOptions[]> = {
  snntorch: [
    { reset: 'zero', resetDelay: true },
    { reset: 'subtract', resetDelay: false },
    { reset: 'zero', resetDelay: false },
    { reset: 'none', resetDelay: true },
    { reset: 'subtract', resetDelay: true },
  ],
  norse: RESETS,
  sinabs: [
    ...(['threshold', 'none', -1, 0, -0.5, -2] as const).map((minV) => ({ minV })),
    ...spikeLimits(1, Infinity, 2, 3),
    ...RESETS,
    { normInput: false },
    { normInput: true },
  ],
  // 31 and 15 are the limits of Xylo's neurons and inputs.
  rockpool: spikeLimits(1, 31, Infinity, 15, 2, 3, 4),
  spikingjelly: RESETS,
  nir: [...RESETS, { reset: 'none' }],
};

/** Tried once some floor has brought the output nearer. */
const OTHER_FLOORS = [
  -0.1, -0.2, -0.25, -0.3, -0.4, -0.6, -0.7, -0.75, -0.8, -0.9, -1.5, -2.5, -3, -4, -5, -10,
];

/** For the frameworks whose files hide the step that they were trained with. */
const COMMON_STEPS = [1e-3, 1e-4, 1e-2, 5e-4, 2e-3, 5e-3, 1];

/** The conventions that a graph may have been trained with, within the options that the user gave. */
export class Conventions {
  /** The frameworks that the file's parameters point to. */
  readonly likely: FrameworkName[];
  private readonly neurons: NirNode[];
  private readonly readouts: NirNode[];
  private readonly mostSpikes: number;

  constructor(
    private readonly graph: NirGraph,
    private readonly given: ModelOptions,
    expected?: Expected,
  ) {
    this.likely = storedDt(graph) ? ['nir'] : likelyWriters(graph);
    this.neurons = graph.nodes.filter(hasState);
    const signals = expected?.signals ?? [];
    const potentials = signals.filter(({ whole }) => !whole).map(({ signal }) => signal);
    this.readouts = this.neurons.filter(
      (node) =>
        !whyUnused('readout', node, 'nir') && receiversOf(node).some(({ name }) => potentials.includes(name)),
    );
    const counts = signals.filter(({ whole, steps }) => whole && steps);
    this.mostSpikes = Math.max(1, ...counts.map(({ values }) => largest(values)));
  }

  /** Each framework at its defaults, the likely ones first. Values that are not whole can only be a membrane's. */
  starts(): Convention[] {
    const names = new Set<FrameworkName>([...this.likely, 'nir', ...FRAMEWORK_NAMES]);
    return [...names].map((from) =>
      this.changed({ from, nodes: new Map() }, this.readouts, { readout: 'membrane' }),
    );
  }

  /** The conventions that differ by one choice: first for all nodes, then for each alone. */
  neighbours(convention: Convention): Convention[] {
    const { from } = convention;
    const counts = FRAMEWORKS[from].defaults.maxSpikes === Infinity;
    const choices = [...CHOICES[from], ...(counts ? spikeLimits(this.mostSpikes) : [])];
    const spiking = this.neurons.filter(isSpiking);
    const hidden = spiking.filter((node) => !receiversOf(node).some(({ type }) => type === 'Output'));
    const each = (nodes: NirNode[]): Convention[] =>
      choices.map((choice) => this.changed(convention, nodes, choice));
    const floored = spiking.filter((node) => convention.nodes.get(node)?.minV !== undefined);
    const hidesDt = from !== 'nir' && !FRAMEWORKS[from].revealedDt?.(graphFilters(this.graph));
    const steps = hidesDt && this.given.dt === undefined ? COMMON_STEPS : [];
    return [
      ...each(spiking),
      ...steps.map((dt) => ({ ...convention, dt: dt === FRAMEWORKS[from].defaultDt ? undefined : dt })),
      ...[...this.neurons].reverse().flatMap((node) => each([node])),
      ...each(hidden),
      ...[floored, ...floored.map((node) => [node])].flatMap((nodes) =>
        OTHER_FLOORS.map((minV) => this.changed(convention, nodes, { minV })),
      ),
    ];
  }

  /** The conventions that have one option at its default again. */
  simpler(convention: Convention): Convention[] {
    const defaults = this.defaults(convention.from);
    const without = (nodes: NirNode[]): Convention[] =>
      NEURON_KEYS.filter((key) => nodes.some((node) => convention.nodes.get(node)?.[key] !== undefined)).map(
        (key) => this.changed(convention, nodes, { [key]: defaults[key] }),
      );
    return without(this.neurons);
  }

  /** The convention as `loadModel` takes it. An option that all nodes share is given once. */
  options({ from, dt, nodes }: Convention): ModelOptions {
    const options: ModelOptions = { ...this.given, from, dt: this.given.dt ?? dt };
    const single = new Map(Object.entries(this.given.nodes ?? {}));
    for (const key of NEURON_KEYS) {
      const valueAt = (node: NirNode): unknown => nodes.get(node)?.[key];
      const reached = this.neurons.filter((node) => isSpiking(node) && !whyUnused(key, node, from));
      const shared = reached.length > 0 && new Set(reached.map(valueAt)).size === 1;
      if (shared && valueAt(reached[0]) !== undefined) Object.assign(options, { [key]: valueAt(reached[0]) });
      for (const node of this.neurons) {
        if (valueAt(node) !== undefined && !(shared && reached.includes(node)))
          single.set(node.name, { [key]: valueAt(node), ...single.get(node.name) });
      }
    }
    return { ...options, nodes: single.size > 0 ? Object.fromEntries(single) : undefined };
  }

  private defaults(from: FrameworkName, node?: NirNode): NeuronOptions {
    return { ...PLAIN, ...(!node || isSpiking(node) ? FRAMEWORKS[from].defaults : {}) };
  }

  private changed(convention: Convention, chosen: NirNode[], choice: NeuronOptions): Convention {
    const { from } = convention;
    const nodes = new Map(convention.nodes);
    for (const node of chosen) {
      const [own, defaults] = [{ ...nodes.get(node) }, this.defaults(from, node)];
      for (const key of NEURON_KEYS) {
        const fixed = this.given[key] !== undefined || this.given.nodes?.[node.name]?.[key] !== undefined;
        if (choice[key] === undefined || fixed || whyUnused(key, node, from)) continue;
        Object.assign(own, { [key]: choice[key] === defaults[key] ? undefined : choice[key] });
      }
      nodes.set(node, own);
    }
    return { ...convention, nodes };
  }
}
