import type { Diagnostics } from '../../backends/common/backend.js';
import type { Profile } from '../../compile/profile.js';
import type { Network } from '../../ir/network.js';
import { synapseCount, synapseSignals, variableProbes } from '../../run/probes.js';
import type { Settings } from '../../verify/verdict.js';

export type WordSetting = 'weightBits' | 'stateBits';

export const WORD_SETTINGS: readonly WordSetting[] = ['weightBits', 'stateBits'];

/** The values of one projection or variable, which share a word length. */
export interface Word {
  setting: WordSetting;
  signal: string;
  count: number;
  bits: number;
}

/** In bytes, with words packed bit to bit. */
export interface Memory {
  weights: number;
  state: number;
}

/** A word length for everything, and other settings. It never changes: its methods return another. */
export class Choice {
  constructor(
    private readonly profile: Profile,
    readonly words: readonly Word[],
    readonly others: Settings = {},
  ) {}

  /** The word lengths that a target has chosen for a realized network. */
  static of(profile: Profile, network: Network, { formats }: Diagnostics): Choice {
    const word = (setting: WordSetting, signal: string, count: number): Word[] => {
      const set = (profile.settings[`${setting}.${signal}`] ?? profile.settings[setting])?.value;
      const bits = typeof set === 'number' ? set : (formats[signal] ?? formats[`${signal}:w`])?.bits;
      return bits === undefined ? [] : [{ setting, signal, count, bits }];
    };
    const weights = network.projections.flatMap((projection) =>
      [...new Set([projection.name, ...synapseSignals(projection)])].flatMap((signal) =>
        word('weightBits', signal, synapseCount(network, projection)),
      ),
    );
    const state = variableProbes(network).flatMap(({ signal, size }) => word('stateBits', signal, size));
    return new Choice(profile, [...weights, ...state]);
  }

  /** The least and the most that the target allows. Undefined if the length is not its user's to choose. */
  bounds(setting: WordSetting): [number, number] | undefined {
    const { min, max } = this.profile.settings[setting] ?? {};
    return min === undefined || max === undefined ? undefined : [min, max];
  }

  isPerSignal(setting: WordSetting): boolean {
    return this.profile.settings[setting]?.perSignal === true;
  }

  /** Other lengths, as far as the target allows them. */
  resized(bitsOf: (word: Word) => number): Choice {
    const words = this.words.map((word) => {
      const [least, most] = this.bounds(word.setting) ?? [word.bits, word.bits];
      return { ...word, bits: Math.min(Math.max(bitsOf(word), least), most) };
    });
    return new Choice(this.profile, words, this.others);
  }

  with(others: Settings): Choice {
    return new Choice(this.profile, this.words, { ...this.others, ...others });
  }

  /** Whether every word is as long in both. */
  equals({ words }: Choice): boolean {
    return this.words.every(({ bits }, k) => bits === words[k].bits);
  }

  get memory(): Memory {
    const [weights, state] = WORD_SETTINGS.map((setting) =>
      this.words
        .filter((word) => word.setting === setting)
        .reduce((bytes, { count, bits }) => bytes + Math.ceil((count * bits) / 8), 0),
    );
    return { weights, state };
  }

  get bytes(): number {
    return this.memory.weights + this.memory.state;
  }

  /** The longest word of each kind is the general setting, and the shorter ones are exceptions. */
  get settings(): Settings {
    const settings: Settings = {};
    for (const setting of WORD_SETTINGS) {
      const words = this.words.filter((word) => word.setting === setting);
      if (words.length === 0 || !this.bounds(setting)) continue;
      settings[setting] = words.reduce((longest, { bits }) => Math.max(longest, bits), 0);
      for (const { signal, bits } of words) {
        const key = `${setting}.${signal}`;
        if (bits !== settings[setting] || Object.hasOwn(this.profile.settings, key)) settings[key] = bits;
      }
    }
    return { ...settings, ...this.others };
  }
}
