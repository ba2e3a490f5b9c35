import { formatTime } from '../../../ir/units.js';
import type { FrameworkName } from '../../loaded-model.js';
import { FRAMEWORKS } from '../frameworks.js';
import { hasState, isSpiking, type NirGraph, type NirNode } from '../graph.js';
import { storedSettings } from '../settings.js';
import { isClose, USUAL_DT } from '../time-step.js';

/** Questions about one neuron node of a file whose time step is `dt`. */
class Neuron {
  constructor(
    readonly node: NirNode,
    readonly dt: number,
  ) {}

  get subtracts(): boolean {
    return storedSettings(this.node).reset === 'subtract';
  }

  get feedsItself(): boolean {
    return this.node.outgoing.some(({ to }) => to.outgoing.some((edge) => edge.to === this.node));
  }

  is(...types: string[]): boolean {
    return types.includes(this.node.type);
  }

  /** Whether a field, if the node has it, is everywhere `wanted`, or that multiple of the field `times`. */
  has(field: string, wanted: number, times?: string): boolean {
    const others = times === undefined ? undefined : this.node.optional(times)?.values;
    const values = this.node.optional(field)?.values ?? [];
    return [...values].every((value, k) => isClose(value, wanted * (others?.[k] ?? 1)));
  }

  varies(...fields: string[]): boolean {
    return fields.some((field) => new Set(this.node.optional(field)?.values).size > 1);
  }

  /** Whether it decays otherwise at another step. */
  needs(dt: number): boolean {
    return !this.is('IF', 'I') && !isClose(this.dt, dt);
  }
}

/** What an importer does to the neurons that meet a condition. */
type Fault = [applies: (neuron: Neuron) => boolean, effect: string];

/** What a framework's NIR importer does, at the versions in docs/frameworks.md. */
interface Importer {
  types: string[];
  faults: Fault[];
}

const step = (dt: number): Fault => [
  (n) => n.needs(dt),
  `steps by ${formatTime(dt)}, which changes the decay of`,
];
const ZEROES: Fault = [(n) => n.subtracts, 'resets to 0, and does not subtract, in'];
const IGNORES_V_RESET: Fault = [(n) => !n.has('v_reset', 0), 'ignores the v_reset of'];
const SUBTRACTS: Fault = [
  (n) => isSpiking(n.node) && !n.subtracts,
  'subtracts the threshold, and does not reset, in',
];
const FIRES_SEVERAL: Fault = [
  (n) => isSpiking(n.node) && storedSettings(n.node).maxSpikes === undefined,
  'allows several spikes a step in',
];
const ADDS_WHOLE: Fault = [
  (n) => n.is('IF') && !n.has('r', 1 / n.dt),
  'adds the input whole, whatever r is, in',
];

/** The nodes that NIRTorch reads for any importer that builds on its interpreter. */
const NIRTORCH_TYPES = ['Affine', 'Linear', 'Conv1d', 'Conv2d', 'AvgPool2d', 'SumPool2d', 'Flatten'];

const IMPORTERS: Record<Exclude<FrameworkName, 'nir'>, Importer> = {
  snntorch: {
    types: [...NIRTORCH_TYPES, 'IF', 'LIF', 'CubaLIF'],
    faults: [
      step(USUAL_DT),
      [(n) => n.is('IF'), 'adds a leak to'],
      [(n) => n.feedsItself, 'fails on the recurrent weights of'],
      [(n) => !n.has('v_leak', 0), 'refuses the v_leak of'],
      [(n) => n.varies('v_threshold'), 'refuses the different thresholds of'],
      [
        (n) =>
          !(
            n.has('r', 1 / USUAL_DT, n.is('LIF') ? 'tau' : 'tau_mem') &&
            n.has('w_in', 1 / USUAL_DT, 'tau_syn')
          ),
        'expects r = tau / dt, and rescales or refuses',
      ],
      ZEROES,
      IGNORES_V_RESET,
    ],
  },
  norse: {
    types: [...NIRTORCH_TYPES, 'IF', 'LI', 'LIF', 'CubaLIF'],
    faults: [
      [(n) => n.is('LI', 'LIF') && !n.has('r', 1), 'ignores the r of'],
      ADDS_WHOLE,
      step(1e-3),
      [(n) => !n.has('v_leak', 0), 'starts at v_leak, and not at 0, in'],
      ZEROES,
      IGNORES_V_RESET,
    ],
  },
  sinabs: {
    types: ['Affine', 'Conv1d', 'Conv2d', 'SumPool2d', 'Flatten', 'IF', 'LI', 'LIF'],
    faults: [
      [(n) => !n.is('IF'), 'counts tau in steps, and ignores or refuses the r of'],
      ADDS_WHOLE,
      SUBTRACTS,
      FIRES_SEVERAL,
      [(n) => n.is('IF'), 'puts a floor at minus the threshold under'],
    ],
  },
  rockpool: {
    types: ['Affine', 'Linear', 'CubaLIF'],
    faults: [[() => true, 'guesses dt from r, and ignores the w_in of'], SUBTRACTS, FIRES_SEVERAL],
  },
  spikingjelly: {
    types: [...NIRTORCH_TYPES, 'IF', 'LIF'],
    faults: [
      step(USUAL_DT),
      [(n) => n.varies('tau', 'r', 'v_threshold', 'v_reset'), 'refuses parameters that differ within'],
      [(n) => n.is('IF') && !n.has('r', 1 / USUAL_DT), 'refuses the r of'],
      ADDS_WHOLE,
      [(n) => n.is('LIF') && !n.has('r', 1) && !n.has('r', 1 / USUAL_DT, 'tau'), 'ignores the r of'],
      [(n) => !n.has('v_leak', 1, 'v_reset'), 'refuses a v_leak other than v_reset in'],
      [(n) => !n.has('v_reset', 0), 'starts at v_reset, and not at 0, in'],
      ZEROES,
    ],
  },
};

type ImporterName = keyof typeof IMPORTERS;

function listed([first, ...others]: NirNode[]): string {
  return others.length === 0 ? first.place : `${first.place} and ${others.length} more`;
}

/** What an importer would get wrong in a graph, each as a phrase that follows its name. */
function importerFaults({ nodes }: NirGraph, dt: number, name: ImporterName): string[] {
  const { types, faults } = IMPORTERS[name];
  const inner = nodes.filter(({ type }) => type !== 'Input' && type !== 'Output');
  const unknown = inner.filter(({ type }) => !types.includes(type));
  const unfed = inner.filter(({ incoming }) => incoming.length === 0);
  const neurons = inner.filter((node) => hasState(node) && !unknown.includes(node));
  const found: [NirNode[], string][] = [
    [unknown, 'cannot read'],
    [unfed, 'has no input for'],
    ...faults.map(([applies, effect]): [NirNode[], string] => [
      neurons.filter((node) => applies(new Neuron(node, dt))),
      effect,
    ]),
  ];
  return found.filter(([hit]) => hit.length > 0).map(([hit, effect]) => `${effect} ${listed(hit)}`);
}

/** The most faults of one importer that a warning about all of them lists. */
const MOST_LISTED = 2;

/** A warning about the importers that would run another network, or only about the one that the file is for. */
export function importerWarning(graph: NirGraph, dt: number, only?: ImporterName): string | undefined {
  const names = only ? [only] : (Object.keys(IMPORTERS) as ImporterName[]);
  const lines = names.flatMap((name) => {
    const faults = importerFaults(graph, dt, name).slice(0, only ? undefined : MOST_LISTED);
    return faults.length === 0 ? [] : [`${FRAMEWORKS[name].title} ${faults.join('; ')}.`];
  });
  if (lines.length === 0) return undefined;
  if (only) return `The importer will still run another network: ${lines[0]}`;
  return [
    'These importers would refuse the file, or run another network:',
    ...lines,
    'Add --for snntorch, norse or spikingjelly to write it as that importer reads it.',
  ].join('\n  ');
}
