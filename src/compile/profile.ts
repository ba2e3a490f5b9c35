/** The value of one of a target's settings. */
export type SettingValue = number | string | boolean;

/** One thing that a user may change about a target. */
export interface Setting {
  value: SettingValue;
  description: string;
  /** Words that it accepts. With no `min` or `max`, nothing else. */
  choices?: string[];
  min?: number;
  max?: number;
  integer?: boolean;
  /** `KEY.SIGNAL=VALUE` sets it for one projection or variable. */
  perSignal?: boolean;
}

/** A target as data. */
export interface Profile {
  name: string;
  /** Which backend runs it. `backends/open.ts` lists them. */
  family: string;
  description: string;
  settings: Record<string, Setting>;
  /** Limits of `verify` that differ from its defaults on this target. */
  tolerances: Record<string, number>;
  /** What is fixed about the hardware. Its family defines and checks the keys. */
  hardware: Record<string, unknown>;
  /** Where the figures come from. */
  sources: string[];
}
