import { type Group, models, type Network, NetworkBuilder, type NeuronSpec, rules } from '../../index.js';
import type { Noise } from './noise.js';

export interface Size {
  dt: number;
  groups: number;
  groupSize: number;
  episodes: number;
  aPlus: number;
  aMinus: number;
}

export const FULL: Size = { dt: 1e-4, groups: 8, groupSize: 150, episodes: 100, aPlus: 1e-3, aMinus: 1.4e-5 };
export const QUICK: Size = { dt: 2e-4, groups: 6, groupSize: 100, episodes: 30, aPlus: 5e-3, aMinus: 5e-5 };

export const PICO = 1e-12;
export const LARGEST_WEIGHT = 35 * PICO;
/** How many neurons stand for one element of a learned sequence. The cue reaches this many. */
export const ASSEMBLY = 20;
export const WEIGHTS = 'recurrent';

const CONNECTED_SHARE = 0.2;
const DENDRITIC_DELAY = '2ms';

/** Replay lowers the threshold until a dendritic plateau alone makes a neuron fire. Currents are picoamperes. */
const MODES = {
  training: { threshold: '20mV', stimulus: 4112.2, toInhibitory: 581.19, fromInhibitory: -12915.49 },
  replay: { threshold: '7mV', stimulus: 1962.64, toInhibitory: 726.49, fromInhibitory: -2260.21 },
};
type Mode = (typeof MODES)['training'];

/** A kick of `sigma` times this on every step gives a current with the deviation `sigma`. */
const NOISE_KICK = 'sqrt(1 - exp(-2 * dt / tau_external)) * normal()';
const TAU_EXTERNAL = '2ms';

/** `plateau` counts the steps that a dendritic spike has left. Inhibition ends it, so that the loser stays silent. */
function excitatoryNeuron({ threshold }: Mode, privateSigma: number): NeuronSpec {
  return {
    parameters: {
      tau: '10ms',
      c: '250pF',
      v_threshold: threshold,
      tau_external: TAU_EXTERNAL,
      tau_inhibition: '1ms',
      tau_dendrite: '15ms',
      dendritic_threshold: '59pA',
      i_plateau: '200pA',
      plateau_time: '60ms',
      sigma: privateSigma,
    },
    variables: { v: 0, i_external: 0, i_inhibition: 0, i_dendrite: 0, rise: 0, plateau: 0 },
    inputs: ['external', 'inhibition', 'dendritic', 'wave'],
    method: 'exact',
    equations: `
      i_held = wave + (plateau > 0 ? i_plateau : 0)
      dv/dt = -v / tau + (i_external + i_inhibition + i_dendrite + i_held) / c (unless refractory)
      di_external/dt = -i_external / tau_external
      di_inhibition/dt = -i_inhibition / tau_inhibition
      di_dendrite/dt = (rise - i_dendrite) / tau_dendrite
      drise/dt = -rise / tau_dendrite
      i_external += external${privateSigma > 0 ? ` + sigma * ${NOISE_KICK}` : ''}
      i_inhibition += inhibition
      plateau = inhibition < 0 ? 0 : max(plateau - 1, 0)
      rise += refractory or plateau > 0 ? 0 : exp(1) * dendritic`,
    events: [
      {
        name: 'dendritic_spike',
        when: 'i_dendrite >= dendritic_threshold',
        do: 'plateau = inhibition < 0 ? 0 : round(plateau_time / dt); i_dendrite = 0; rise = 0',
      },
    ],
    threshold: 'v >= v_threshold',
    reset: 'v = 0; i_dendrite = 0; rise = 0; plateau = 0',
    refractory: '20ms',
  };
}

const inhibitoryNeuron: NeuronSpec = {
  parameters: { tau: '5ms', c: '250pF', tau_excitation: '0.5ms', v_threshold: '15mV' },
  variables: { v: 0, i: 0 },
  inputs: ['input'],
  method: 'exact',
  equations: `
    dv/dt = -v / tau + i / c (unless refractory)
    di/dt = -i / tau_excitation
    i += input`,
  threshold: 'v >= v_threshold',
  reset: 'v = 0',
  refractory: '2ms',
};

/** Source `k` reaches the first `reach(k)` neurons of group `k`. */
function byGroup({ groups, groupSize }: Size, reach: (group: number) => number = () => groupSize) {
  const [rowStart, targets]: number[][] = [[0], []];
  for (let group = 0; group < groups; group++) {
    for (let k = 0; k < reach(group); k++) targets.push(group * groupSize + k);
    rowStart.push(targets.length);
  }
  return { kind: 'sparse', rowStart: Int32Array.from(rowStart), targets: Int32Array.from(targets) } as const;
}

/** What training and replay share. Group 0 stands for the cue. */
function circuit(net: NetworkBuilder, size: Size, mode: Mode, privateSigma: number): Group {
  const delay = size.dt;
  const stimulus = net.input('stimulus', size.groups);
  const excitatory = net.population(
    'excitatory',
    size.groups * size.groupSize,
    excitatoryNeuron(mode, privateSigma),
  );
  const inhibitory = net.population('inhibitory', 1, inhibitoryNeuron);
  net.connect(stimulus, excitatory.variable('external'), {
    connectivity: byGroup(size, (group) => (group === 0 ? ASSEMBLY : size.groupSize)),
    weights: mode.stimulus * PICO,
    delay,
  });
  net.connect(excitatory, inhibitory, { weights: mode.toInhibitory * PICO, delay });
  net.connect(inhibitory, excitatory.variable('inhibition'), { weights: mode.fromInhibitory * PICO, delay });
  net.output(excitatory);
  net.output(inhibitory);
  return excitatory;
}

/** The same name and seed give the same connections, so weights carry over from training to replay. */
function recurrence({ groups, groupSize }: Size) {
  const inDegree = Math.round(CONNECTED_SHARE * groups * groupSize);
  const connectivity = { kind: 'random', inDegree, autapses: false } as const;
  return { name: WEIGHTS, connectivity, delay: DENDRITIC_DELAY };
}

/** Homeostasis averages over one episode, and aims at one dendritic spike in each of its ten sequences. */
export function trainingNetwork(size: Size, episodeSeconds: number): Network {
  const net = new NetworkBuilder({ name: 'sequence-learning', dt: size.dt });
  const excitatory = circuit(net, size, MODES.training, 0);
  const rule = rules.homeostaticStdp(
    {
      a_plus: size.aPlus,
      a_minus: size.aMinus,
      a_homeostasis: 8e-4,
      dendritic_delay: DENDRITIC_DELAY,
      tau_activity: episodeSeconds,
      activity_target: 10.35,
      w_max: LARGEST_WEIGHT,
    },
    { event: 'dendritic_spike' },
  );
  net.connect(excitatory, excitatory.variable('dendritic'), {
    ...recurrence(size),
    weights: '1pA * rand()',
    rule: {
      ...rule,
      // A dendrite that spikes for every element of every sequence would stay below this.
      postVariables: { activity: { range: [0, 127] } },
      variables: { w: { range: [0, LARGEST_WEIGHT] } },
    },
  });
  return net.build();
}

/** Every weight starts at its largest value, which sets their format; write the learned ones over them. */
export function replayNetwork(size: Size, noise: Noise): Network {
  const net = new NetworkBuilder({ name: 'sequence-replay', dt: size.dt });
  const sigma = (share: (correlation: number) => number): number =>
    noise.kind === 'synaptic' ? noise.sigma * PICO * Math.sqrt(share(noise.correlation)) : 0;
  const [sharedSigma, privateSigma] = [sigma((c) => c), sigma((c) => 1 - c)];
  const excitatory = circuit(net, size, MODES.replay, privateSigma);
  net.connect(excitatory, excitatory.variable('dendritic'), { ...recurrence(size), weights: LARGEST_WEIGHT });
  const background = (model: NeuronSpec, landing: string, weights: number): void => {
    const source = net.population('background', size.groups, model);
    net.connect(source, excitatory.variable(landing), { connectivity: byGroup(size), weights });
  };
  if (noise.kind === 'wave') {
    const wave = models.sineWave({ frequency: noise.hertz, phase: '2 * pi * rand()' });
    background(wave, 'wave', noise.amplitude * PICO);
  } else if (sharedSigma > 0) {
    const kicks = {
      parameters: { tau_external: TAU_EXTERNAL },
      variables: { kick: 0 },
      equations: `kick = ${NOISE_KICK}`,
      output: 'kick',
    };
    background(kicks, 'external', sharedSigma);
  }
  return net.build();
}
