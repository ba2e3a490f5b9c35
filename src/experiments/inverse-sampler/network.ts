import { type Group, type Network, NetworkBuilder, type NeuronSpec, rules } from '../../index.js';

export interface Size {
  dt: number;
  /** The weights change once in this many steps. */
  every: number;
  /** Of the sampler. */
  clusters: number;
  /** Smaller clusters are connected more densely, so that each neuron's input stays the same. */
  clusterSize: number;
}

export const FULL: Size = { dt: 1e-4, every: 1, clusters: 24, clusterSize: 100 };
export const QUICK: Size = { ...FULL, dt: 5e-4, every: 2 };
export const TINY: Size = { ...QUICK, clusterSize: 40 };

/** The sensory network has one cluster for each value of the variable. */
export const BINS = 8;
export const WEIGHTS = 'transform';
export const READOUTS = ['depressing', 'facilitating'] as const;

const PICO = 1e-12;
/** What leaves one neuron of the sampler: the largest weight, onto one whole sensory cluster. */
const TOTAL_WEIGHT = 500 * PICO;
const INPUTS_FROM_A_CLUSTER = 20;

/** Each conductance is the difference of two traces, which a spike raises by its weight, a capacitance. */
const CONDUCTANCES = {
  parameters: {
    c: '300pF',
    tau: '20ms',
    e_exc: 0,
    e_inh: '-75mV',
    tau_exc_rise: '1ms',
    tau_exc_decay: '6ms',
    tau_inh_rise: '0.5ms',
    tau_inh_decay: '2ms',
    v_reset: '-60mV',
    v_threshold: '-52mV',
  },
  variables: { v: '-60mV + 8mV * rand()', exc_rise: 0, exc_decay: 0, inh_rise: 0, inh_decay: 0 },
  equations: `
    dexc_rise/dt = -exc_rise / tau_exc_rise
    dexc_decay/dt = -exc_decay / tau_exc_decay
    dinh_rise/dt = -inh_rise / tau_inh_rise
    dinh_decay/dt = -inh_decay / tau_inh_decay
    arriving = excitation + w_drive * poisson((drive + extra_drive) * dt)
    exc_rise += arriving; exc_decay += arriving
    inh_rise += inhibition; inh_decay += inhibition
    g_exc = (exc_decay - exc_rise) / (tau_exc_decay - tau_exc_rise)
    g_inh = (inh_decay - inh_rise) / (tau_inh_decay - tau_inh_rise)
    i_syn = g_exc * (e_exc - v) + g_inh * (e_inh - v)`,
  inputs: ['excitation', 'inhibition', 'extra_drive'],
  refractory: '5ms',
};

/** Adaptive exponential, with a threshold that adapts too. */
function excitatoryNeuron(drive: string, beta: string): NeuronSpec {
  return {
    ...CONDUCTANCES,
    parameters: {
      ...CONDUCTANCES.parameters,
      v_rest: '-70mV',
      delta_t: '2mV',
      v_peak: '20mV',
      tau_theta: '30ms',
      theta_jump: '10mV',
      tau_a: '100ms',
      alpha: '4nS',
      beta,
      drive,
      w_drive: '1.6pF',
    },
    variables: { ...CONDUCTANCES.variables, theta: 'v_threshold', a: '40pA' },
    // An upswing that adds 200 mV in one step fires the neuron anyway, so the cap only narrows the range of exp.
    equations: `${CONDUCTANCES.equations}
      da/dt = (alpha * (v - v_rest) - a) / tau_a
      dtheta/dt = (v_threshold - theta) / tau_theta
      upswing = delta_t * exp(min((v - theta) / delta_t, log(200mV * tau / (delta_t * dt))))
      dv/dt = (v_rest - v + upswing) / tau + (i_syn - a) / c (unless refractory)`,
    threshold: 'v > v_peak',
    reset: 'v = v_reset; theta += theta_jump; a += beta',
  };
}

const inhibitoryNeuron: NeuronSpec = {
  ...CONDUCTANCES,
  parameters: { ...CONDUCTANCES.parameters, v_rest: '-62mV', drive: '2.25kHz', w_drive: '1.52pF' },
  equations: `${CONDUCTANCES.equations}
    dv/dt = (v_rest - v) / tau + i_syn / c (unless refractory)`,
  threshold: 'v > v_threshold',
  reset: 'v = v_reset',
};

interface ClusterParameters {
  clusters: number;
  /** How many times as strong excitation is within a cluster. */
  clustering: number;
  drive: string;
  beta: string;
}

/** Adds the populations `NAME` and `NAME_inhibitory`, and returns the first. */
function balanced(
  net: NetworkBuilder,
  { dt, clusterSize }: Size,
  name: string,
  circuit: ClusterParameters,
): Group {
  const { clusters, clustering, drive, beta } = circuit;
  const excitatory = net.population(name, clusters * clusterSize, excitatoryNeuron(drive, beta));
  const inhibitory = net.population(`${name}_inhibitory`, (clusters * clusterSize) / 4, inhibitoryNeuron);
  const unit = Math.sqrt(BINS / clusters) * PICO;
  const connectivity = {
    kind: 'random',
    probability: INPUTS_FROM_A_CLUSTER / clusterSize,
    autapses: false,
  } as const;
  const connect = (from: Group, to: Group, weights: number | string): string =>
    net.connect(from, to, { connectivity, weights, delay: dt });
  const sameCluster = `floor(i / ${clusterSize}) == floor(j / ${clusterSize})`;
  connect(excitatory, excitatory, `${5 * unit} * (${sameCluster} ? ${clustering} : 1)`);
  connect(excitatory, inhibitory, 5 * unit);
  connect(inhibitory, excitatory.variable('inhibition'), 175 * unit);
  connect(inhibitory, inhibitory.variable('inhibition'), 35 * unit);
  net.output(excitatory);
  return excitatory;
}

/** `[sensory][sampler]`: the first `allocation[0]` clusters of the sampler drive bin 0, the next ones bin 1. */
function wiredWeights({ clusterSize }: Size, allocation: number[]): Float64Array {
  const bins = wiring(allocation);
  const samplers = bins.length * clusterSize;
  const weights = new Float64Array(BINS * clusterSize * samplers);
  for (const [cluster, bin] of bins.entries()) {
    for (let neuron = bin * clusterSize; neuron < (bin + 1) * clusterSize; neuron++) {
      const first = neuron * samplers + cluster * clusterSize;
      weights.fill(TOTAL_WEIGHT / clusterSize, first, first + clusterSize);
    }
  }
  return weights;
}

/** The bin that each cluster of the sampler drives. */
export function wiring(allocation: number[]): number[] {
  return allocation.flatMap((clusters, bin) => Array<number>(clusters).fill(bin));
}

function plasticity({ dt, every, clusterSize }: Size) {
  const largest = TOTAL_WEIGHT / clusterSize;
  // Ten milliseconds of joint activity take a weight all the way up.
  const rate = largest / 0.01;
  const rule = rules.normalizedHebbian({
    rate,
    w_total: TOTAL_WEIGHT,
    fan_out: BINS * clusterSize,
    tolerance: 0.01 * PICO,
    w_max: largest,
    every,
  });
  // A weight is clipped only after the normalisation, so it needs room for an increment and its rounding.
  const range: [number, number] = [0, largest + 2 * rate * every * dt];
  return { ...rule, variables: { w: { range } } };
}

function addReadouts(net: NetworkBuilder, size: Size, sensory: Group, circuit: ClusterParameters): void {
  const synapses = {
    depressing: { weights: '4pF', rule: rules.shortTermDepression({ use: 0.05, tau: '2s' }) },
    facilitating: {
      weights: '1pF',
      rule: rules.shortTermFacilitation({ increment: 0.2, tau: '2s', gain_rest: 0, gain_max: 6 }),
    },
  };
  for (const name of READOUTS) {
    net.connect(sensory, balanced(net, size, name, circuit), { ...synapses[name], delay: size.dt });
  }
}

export interface Layout {
  /** How many clusters of the sampler drive each bin at first. */
  allocation: number[];
  plastic?: boolean;
  readouts?: boolean;
}

/** The input `stimulus` adds to the rate of each sensory cluster's Poisson drive, in hertz. */
export function samplerNetwork(size: Size, { allocation, plastic, readouts }: Layout): Network {
  const { dt, clusters, clusterSize } = size;
  const net = new NetworkBuilder({ name: 'inverse-sampler', dt });
  const sampler = balanced(net, size, 'sampler', {
    clusters,
    clustering: 10 * Math.sqrt(clusters / 6),
    drive: clusters > FULL.clusters ? '5.5kHz' : '5kHz',
    beta: '150pA',
  });
  const circuit = { clusters: BINS, clustering: 10, drive: '4kHz', beta: '0.805pA' };
  const sensory = balanced(net, size, 'sensory', circuit);
  net.connect(sampler, sensory, {
    name: WEIGHTS,
    weights: wiredWeights(size, allocation),
    delay: dt,
    ...(plastic && { rule: plasticity(size) }),
  });
  const rowStart = Int32Array.from({ length: BINS + 1 }, (_, bin) => bin * clusterSize);
  const targets = Int32Array.from({ length: BINS * clusterSize }, (_, neuron) => neuron);
  net.connect(net.input('stimulus', BINS), sensory.variable('extra_drive'), {
    connectivity: { kind: 'sparse', rowStart, targets },
    weights: 1,
  });
  if (readouts) addReadouts(net, size, sensory, { ...circuit, clustering: 1 });
  return net.build();
}
