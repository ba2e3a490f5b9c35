export const NEURONS = 256;
export const QUEUE_DEPTH = 128;
export const STATE_BITS = 12;
export const STATE_LIMIT = 2 ** (STATE_BITS - 1) - 1;
export const WEIGHTS = { bits: 4, lowest: -8, highest: 7 };
export const LARGEST_LEAK = 127;

export const REGISTERS = { gate: 0, openLoop: 1, outputOnPop: 2, lastNeuron: 3 };
/** The top four bits of a frame's 20-bit address. */
export const ACCESS = {
  register: 0x0,
  writeNeuron: 0x5,
  writeSynapse: 0x6,
  readNeuron: 0x9,
  readSynapse: 0xa,
};
export const FIELD = 2 ** 20;

/** Input events, beside the spike whose word is the number of its row. */
export const EVENTS = { leakOne: 0x100, leakAll: 0x1ff, virtual: 0x200 };

export interface NeuronWord {
  potential: number;
  threshold: number;
  leak: number;
  disabled?: boolean;
}

export interface Configuration {
  /** DecayPair the neurons' own spikes out of the queue. */
  openLoop: boolean;
  /** Puts a spike out when its row has been added, not when it is fired. */
  outputOnPop: boolean;
  /** A spike updates neurons 0 up to and including this one. */
  lastNeuron: number;
  neurons: Map<number, NeuronWord>;
  /** The weights onto neurons 0 to `lastNeuron`. Neuron `n` sends on row `n`; any other row is for input. */
  rows: Map<number, ArrayLike<number>>;
}

function frame(access: number, place: number, data: number): number {
  return ((access << 16) | place) * FIELD + data;
}

/** The 40-bit SPI frames that load a configuration and start the core. */
export function spiFrames({ openLoop, outputOnPop, lastNeuron, neurons, rows }: Configuration): number[] {
  const set = (register: number, value: number | boolean): number =>
    frame(ACCESS.register, register, Number(value));
  // The loop stays open meanwhile, because writing a neuron byte by byte can make it fire.
  const frames = [
    set(REGISTERS.gate, true),
    set(REGISTERS.openLoop, true),
    set(REGISTERS.outputOnPop, outputOnPop),
    set(REGISTERS.lastNeuron, lastNeuron),
  ];
  for (const [n, { potential, threshold, leak, disabled = false }] of neurons) {
    const word = (potential & 0xfff) | (threshold << 12) | (leak << 24) | (Number(disabled) << 31);
    for (let byte = 0; byte < 4; byte++)
      frames.push(frame(ACCESS.writeNeuron, (byte << 8) | n, (word >>> (8 * byte)) & 0xff));
  }
  for (const [pre, weights] of rows) {
    for (let post = 0; post <= lastNeuron; post += 2) {
      // A mask keeps the upper half of the byte where no neuron uses it.
      const upper = post < lastNeuron ? (weights[post + 1] & 0xf) << 4 : 0xf0 << 8;
      const place = (((post >> 1) & 3) << 13) | (pre << 5) | (post >> 3);
      frames.push(frame(ACCESS.writeSynapse, place, upper | (weights[post] & 0xf)));
    }
  }
  return [...frames, set(REGISTERS.openLoop, openLoop), set(REGISTERS.gate, false)];
}

export function frameText(word: number): string {
  return word.toString(16).toUpperCase().padStart(10, '0');
}
