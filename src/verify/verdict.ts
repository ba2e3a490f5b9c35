import type { Figure } from '../backends/common/backend.js';
import type { SettingValue } from '../compile/profile.js';
import type { Note } from '../ir/errors.js';
import type { Check, Outcome, Place } from './checks.js';
import type { ChipSurvey } from './chips.js';
import type { TaskComparison } from './task/comparison.js';
import type { Level } from './trial.js';

export type Settings = Record<string, SettingValue>;

/** A reason for a failure. */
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
    | 'unknown'
    | 'calibration'
    | 'framework';
  /** A population, a projection, a variable or a setting. */
  subject: string;
  /** What is wrong and where, how that was established, and the next step. */
  message: string;
}

/** What one imperfection or approximation does when all the others are off. */
export interface ImperfectionCost extends Outcome {
  name: string;
  /** The outcome in words, with what can be done about it. */
  message: string;
}

export interface Diagnosis {
  /** The earliest divergence among the checks that failed. */
  start?: Place & { subject: string };
  /** The most harmful first. */
  causes: Cause[];
  /** Changes to the target's settings that were tried, and with which it passes. */
  remedy?: Settings;
  /** On crossbars and chips: what each imperfection or approximation costs alone, the costliest first. */
  imperfections?: ImperfectionCost[];
  /** Set where the causes are of a kind that `adapt` can compensate for. */
  adaptable?: boolean;
}

/** Whether each link from the training framework to the device holds. One that was not checked is absent. */
export interface Links {
  /** Float gives the framework's own output. */
  framework?: boolean;
  /** The target does what float does. */
  target: boolean;
  /** The device equals the simulator of its arithmetic, bit for bit. */
  device?: boolean;
}

/** The two questions that a verdict answers. */
export interface Findings {
  /** For a classifier. It is `undecided` where there are too few samples to tell. */
  task?: 'kept' | 'lost' | 'undecided';
  /** Absent at the task level. */
  dynamics?: 'match' | 'differ';
}

/** How a recording was read, and what it leaves open. */
export interface RecordingSummary {
  /** `latency` is the number of steps by which the signal was moved back. */
  signals: { signal: string; latency: number; transposed: boolean; lockStep: boolean }[];
  /** Each check that could not be made, with the reason. */
  unchecked: string[];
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
  level?: Level;
  findings?: Findings;
  links?: Links;
  /** For a classifier: the share of predictions that equal float's, from 0 to 1. */
  agreement?: number;
  task?: TaskComparison;
  /** Set where float's accuracy is no better than guessing: the accuracy that guessing gets. */
  chance?: number;
  /** On a target that quantizes: the hash of the build whose integers were judged. */
  build?: string;
  /** How many of the samples that build was not calibrated on. */
  unseenSamples?: number;
  /** Where a recording was judged. */
  recording?: RecordingSummary;
}
