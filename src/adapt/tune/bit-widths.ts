import type { Diagnostics } from '../../backends/common/backend.js';
import type { Profile } from '../../compile/profile.js';
import type { Network } from '../../ir/network.js';
import { synapseCount, synapseSignals, variableProbes } from '../../run/probes.js';
import type { Settings } from '../../verify/verdict.js';

/** The settings that give a bit width. */
export type WordSetting = 'weightBits' | 'stateBits';

export const WIDTH_SETTINGS: readonly WordSetting[] = ['weightBits', 'stateBits'];

/** The bit width of one projection or variable, and how many values have it. */
export interface Word {
  setting: WordSetting;
  signal: string;
  count: number;
  bits: number;
}

/** In bytes, with no padding between values. */
export interface Memory {
  weights: number;
  state: number;
}

/** A bit width for every signal, and other settings. It is immutable: its methods return a new one. */
export class BitWidths {
  constructor(
    private readonly profile: Profile,
    readonly signals: readonly Word[],
    readonly others: Settings = {},
  ) {}

  /** The bit widths that a target has chosen for a realized network. */
  static of(profile: Profile, network: Network, { formats }: Diagnostics): BitWidths {
    const widthOf = (setting: WordSetting, signal: string, count: number): Word[] => {
      const set = (profile.settings[`${setting}.${signal}`] ?? profile.settings[setting])?.value;
      const bits = typeof set === 'number' ? set : (formats[signal] ?? formats[`${signal}:w`])?.bits;
      return bits === undefined ? [] : [{ setting, signal, count, bits }];
    };
    const weights = network.projections.flatMap((projection) =>
      [...new Set([projection.name, ...synapseSignals(projection)])].flatMap((signal) =>
        widthOf('weightBits', signal, synapseCount(network, projection)),
      ),
    );
    const state = variableProbes(network).flatMap(({ signal, size }) => widthOf('stateBits', signal, size));
    return new BitWidths(profile, [...weights, ...state]);
  }

  /** The fewest and the most bits that the target allows. Undefined if the hardware fixes the width. */
  bounds(setting: WordSetting): [number, number] | undefined {
    const { min, max } = this.profile.settings[setting] ?? {};
    return min === undefined || max === undefined ? undefined : [min, max];
  }

  isPerSignal(setting: WordSetting): boolean {
    return this.profile.settings[setting]?.perSignal === true;
  }

  /** Other widths, clamped to what the target allows. */
  resized(bitsOf: (width: Word) => number): BitWidths {
    const signals = this.signals.map((width) => {
      const [least, most] = this.bounds(width.setting) ?? [width.bits, width.bits];
      return { ...width, bits: Math.min(Math.max(bitsOf(width), least), most) };
    });
    return new BitWidths(this.profile, signals, this.others);
  }

  with(others: Settings): BitWidths {
    return new BitWidths(this.profile, this.signals, { ...this.others, ...others });
  }

  /** Whether every signal has the same width in both. */
  equals({ signals }: BitWidths): boolean {
    return this.signals.every(({ bits }, k) => bits === signals[k].bits);
  }

  get memory(): Memory {
    const [weights, state] = WIDTH_SETTINGS.map((setting) =>
      this.signals
        .filter((width) => width.setting === setting)
        .reduce((bytes, { count, bits }) => bytes + Math.ceil((count * bits) / 8), 0),
    );
    return { weights, state };
  }

  get bytes(): number {
    return this.memory.weights + this.memory.state;
  }

  /** The largest width of each kind is the general setting, and smaller ones are set by signal. */
  get settings(): Settings {
    const settings: Settings = {};
    for (const setting of WIDTH_SETTINGS) {
      const signals = this.signals.filter((width) => width.setting === setting);
      if (signals.length === 0 || !this.bounds(setting)) continue;
      settings[setting] = signals.reduce((widest, { bits }) => Math.max(widest, bits), 0);
      for (const { signal, bits } of signals) {
        const key = `${setting}.${signal}`;
        if (bits !== settings[setting] || Object.hasOwn(this.profile.settings, key)) settings[key] = bits;
      }
    }
    return { ...settings, ...this.others };
  }
}
