import type { Figure } from '../backends/common/backend.js';
import type { SettingValue } from '../compile/profile.js';
import type { Note } from '../ir/errors.js';
import type { Check, Place } from './checks.js';
import type { ChipSurvey } from './chips.js';
import type { Outcome } from './outcome.js';

export type Settings = Record<string, SettingValue>;

/** A likely reason for a failure. */
export interface Cause {
  kind:
    | 'device'
    | 'weights'
    | 'vanishing-updates'
    | 'overflow'
    | 'state-bits'
    | 'rounding'
    | 'tables'
    | 'imperfection'
    | 'approximation'
    | 'timing'
    | 'firing'
    | 'unknown';
  /** A population, a projection, a variable or a setting. */
  subject: string;
  message: string;
}

/** What one imperfection does when all the others are off. */
export interface ImperfectionCost extends Outcome {
  name: string;
  /** The outcome in words, with what can be done about it. */
  message: string;
}

export interface Diagnosis {
  /** The earliest divergence among the checks that failed. */
  start?: Place & { subject: string };
  /** The most likely first. */
  causes: Cause[];
  /** Changes to the target's settings that were tried, and with which it passes. */
  remedy?: Settings;
  /** On crossbars: what each imperfection costs alone, the costliest first. */
  imperfections?: ImperfectionCost[];
}

/** Whether a target does what float does. It is plain data. */
export interface Verdict extends Diagnosis {
  verdict: 'pass' | 'fail';
  network: string;
  target: string;
  settings: Settings;
  seed: number;
  samples: number;
  /** Over all samples. */
  steps: number;
  /** Over many chips there is one, on the share that fail. `chips` has the rest. */
  checks: Check[];
  chips?: ChipSurvey;
  /** From 0 to 1, where there are labels. */
  accuracy?: { float: number; target: number };
  /** How often each value did not fit its format in the free run. */
  overflows: Record<string, number>;
  figures: Figure[];
  notes: Note[];
}
