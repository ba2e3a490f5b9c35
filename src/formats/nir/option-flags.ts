import type { ModelOptions, NeuronOptions } from '../loaded-model.js';

/** The command line's flag for each option. Messages name the options by them. */
export const NEURON_FLAGS: Record<keyof NeuronOptions, string> = {
  reset: '--reset',
  resetDelay: '--reset-delay',
  maxSpikes: '--max-spikes',
  minV: '--min-v',
  normInput: '--norm-input',
  readout: '--readout',
};

export const NEURON_KEYS = Object.keys(NEURON_FLAGS) as (keyof NeuronOptions)[];

/** The flags among the options that only a NIR file has a use for. */
export function nirFlagsIn(options: ModelOptions): string[] {
  const all = [options, ...Object.values(options.nodes ?? {})];
  const given = NEURON_KEYS.filter((key) => all.some((each) => each[key] !== undefined));
  return [...(options.from === undefined ? [] : ['--from']), ...given.map((key) => NEURON_FLAGS[key])];
}

const quoted = (word: string): string =>
  /^[\w.=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** The options as they are typed in a shell. */
export function formatFlags(options: ModelOptions): string {
  const flagsOf = (own: NeuronOptions, prefix: string): string[] =>
    NEURON_KEYS.filter((key) => own[key] !== undefined).map((key) => {
      const value = own[key] === Infinity ? 'any' : own[key];
      return `${NEURON_FLAGS[key]} ${quoted(`${prefix}${value}`)}`;
    });
  return [
    ...(options.from === undefined ? [] : [`--from ${options.from}`]),
    ...(options.dt === undefined ? [] : [`--dt ${options.dt}`]),
    ...flagsOf(options, ''),
    ...Object.entries(options.nodes ?? {}).flatMap(([node, own]) => flagsOf(own, `${node}=`)),
  ].join(' ');
}
