/** Input that is larger than what the integer formats were chosen for. */

import type { Diagnostics } from '../../backends/common/backend.js';
import { calibrate } from '../../backends/common/calibrate.js';
import type { Ranges } from '../../compile/program.js';
import type { Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { brief, largest } from '../../ir/numbers.js';
import { SOURCE_VARIABLE } from '../../ir/signals.js';
import { isTrace, type Sample } from '../../ir/trace.js';
import { allPass, listed } from '../checks.js';
import { evenly } from '../statistics.js';
import type { Cause } from '../verdict.js';
import type { Failure } from './failure.js';

/** Few enough that calibration runs them all. */
const MOST_SAMPLES = 48;
/** Formats have about this much headroom, so a smaller excess matters only where something has overflowed. */
const HEADROOM = 2;
const ADVICE = 'Calibrate on data that covers this range (--calibration), and compile again.';

interface Excess {
  source: string;
  /** The largest magnitude in the input, the sample that has it, and the largest in calibration. */
  peak: number;
  sample: number;
  calibrated: number;
}

function inputExcesses(
  network: Network,
  samples: readonly Sample[],
  { peaks }: Ranges,
  { overflows }: Diagnostics,
): Excess[] {
  const excesses = network.sources
    .filter(({ kind }) => kind === 'input')
    .map(({ name }) => ({
      source: name,
      peak: 0,
      sample: 0,
      calibrated: peaks[`${name}:${SOURCE_VARIABLE}`] ?? 0,
    }));
  for (const [sample, { inputs }] of samples.entries()) {
    for (const excess of excesses) {
      const input = inputs?.[excess.source] ?? [];
      const peak = largest(isTrace(input) ? input.values : input);
      if (peak > excess.peak) Object.assign(excess, { peak, sample });
    }
  }
  const margin = Object.keys(overflows).length > 0 ? 1 : HEADROOM;
  return excesses.filter(({ peak, calibrated }) => peak > margin * calibrated);
}

const describe = ({ source, peak, sample, calibrated }: Excess): string =>
  `The input left the calibrated range: "${source}" reaches ${brief(peak)} in sample ${sample}, and calibration ` +
  `saw at most ${brief(calibrated)}.`;

export function inputRangeNotes(
  network: Network,
  samples: readonly Sample[],
  ranges: Ranges,
  diagnostics: Diagnostics,
): Note[] {
  return inputExcesses(network, samples, ranges, diagnostics).map((excess) => ({
    level: 'warning',
    subject: excess.source,
    message: `${describe(excess)} ${ADVICE}`,
  }));
}

/** Calibrates on the input itself. If the target then passes, calibration is the whole cause. */
export async function blameCalibration({ verifier, backend, free }: Failure): Promise<Cause | undefined> {
  const { build, base = backend } = backend.built ?? {};
  if (backend.capabilities?.floatingPoint || build?.adapted) return undefined;
  const overflowed = Object.keys(free.diagnostics.overflows).length > 0;
  const { network, samples, seed } = verifier.trial;
  // Calibration has seen this very input, or a part of it that has served well.
  if (!build && !verifier.calibratedApart && (samples.length <= MOST_SAMPLES || !overflowed))
    return undefined;
  const used = build?.compiled.ranges ?? (await verifier.ranges());
  const excesses = inputExcesses(network, samples, used, free.diagnostics);
  const chosen = new Set([
    ...evenly(samples, MOST_SAMPLES),
    ...excesses.map(({ sample }) => samples[sample]),
  ]);
  const ranges = await calibrate(network, [...chosen], { seed });
  const ratio = (key: string): number => ranges.peaks[key] / used.peaks[key];
  const signals = Object.keys(free.diagnostics.formats).filter((key) => ranges.peaks[key] > 0);
  const beyond = signals.filter((key) => ratio(key) > 1 && free.diagnostics.overflows[key]);
  const below = signals.filter((key) => ratio(key) < 1 / HEADROOM ** 2);
  const fractions = used.wholeSources.filter(
    (key) => ranges.peaks[key] > 0 && !ranges.wholeSources.includes(key),
  );
  if (excesses.length + beyond.length + below.length + fractions.length === 0) return undefined;
  if (!allPass((await verifier.recalibrated(ranges).assess(base, { stopEarly: true })).checks))
    return undefined;

  const cause = (subject: string, finding: string, advice = ADVICE): Cause => ({
    kind: 'calibration',
    subject,
    message: `${finding} Calibrated on this input, the target passes. ${advice}`,
  });
  const saturated = beyond.length > 0 ? ` It makes ${listed(beyond)} overflow.` : '';
  if (excesses.length > 0) return cause(excesses[0].source, describe(excesses[0]) + saturated);
  const key = beyond[0] ?? fractions[0] ?? below[0];
  const reaches = `${key} reaches ${brief(ranges.peaks[key])}, and reached ${brief(used.peaks[key])} in calibration.`;
  if (beyond.length > 0) return cause(key, `The input left the calibrated range: ${reaches}${saturated}`);
  const finding =
    fractions.length > 0
      ? `${key} was calibrated on whole numbers, so the fractions in this input are rounded.`
      : `The input is far below the calibrated range, so the formats are too coarse for it: ${reaches}`;
  return cause(key, finding, 'Calibrate on data like this (--calibration), and compile again.');
}
