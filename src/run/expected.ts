import { basename } from 'node:path';
import type { Network } from '../ir/network.js';
import { brief, counted, roundTo, sum } from '../ir/numbers.js';
import {
  cellsOf,
  countDiffering,
  type Difference,
  type DifferingCell,
  differsFor,
  type Evidence,
  forEachOutput,
  measureDifference,
} from './expected-cells.js';

/** How closely the float engine gives a framework's own output. */
export interface ExpectedMatch {
  file: string;
  /** The outputs or populations that were compared. */
  subject: string;
  pass: boolean;
  /** A cell is one neuron in one step of one sample, or its total over the sample. */
  cells: number;
  differing: number;
  /** The differing cells that the framework's float32 rounding accounts for. */
  rounding: number;
  /** The share of cells that differ for another reason, and the largest share that passes. */
  mismatch: number;
  limit: number;
  samples: number;
  equalSamples: number;
  first?: DifferingCell;
  /** Where it fails: the number of steps by which the expected output is late, if that is all. */
  shift?: number;
  /** Where it fails: whether the two have too little in common to be the same network. */
  unrelated?: boolean;
  /** The result in words. */
  detail: string;
  /** Where it fails: the likely cause, and what to do. */
  advice?: string;
  /** The flags that were found by searching. */
  flags?: string;
}

const MOST_OF_CELLS = 2e-4;
/** Without this second limit, a silent run would match any sparse output. */
const MOST_OF_ACTIVE = 0.02;
/** Beyond this share of differing active cells, a setting of the same network is an unlikely cause. */
const UNRELATED = 0.3;

/** Relative changes to thresholds that are as large as float32's error in a potential. */
const ROUNDING_ERRORS = [2e-6, -2e-6, 1e-5, -1e-5];
/** These move only exact ties. Those depend on `>` or `>=`, and not on rounding. */
const EXACT_TIES = [1e-13, -1e-13];
/** Two perturbations of one chaotic run differ by similar amounts, but not by equal ones. */
const SPREAD = 3;
const SAMPLES_AT_A_TIME = 32;

function withThresholdsMoved(network: Network, change: number): Network {
  const populations = network.populations.map((population) => {
    const { v_threshold: old } = population.parameters;
    if (old === undefined || typeof old === 'string') return population;
    const moved = typeof old === 'number' ? old * (1 + change) : old.map((value) => value * (1 + change));
    return { ...population, parameters: { ...population.parameters, v_threshold: moved } };
  });
  return { ...network, populations };
}

/**
 * The differing samples in which a potential comes so near its threshold that float32 may decide otherwise: those
 * whose output changes about as much when the thresholds move by a rounding error.
 */
export async function explainedByRounding(
  network: Network,
  evidence: Evidence,
  { bySample }: Difference,
): Promise<Set<number>> {
  const { signals } = evidence.expected;
  const differs = signals.map(differsFor);
  const [differing, explained] = [[...bySample.keys()], new Set<number>()];
  // Once most of a block has another cause, the rest cannot change the result.
  for (let start = 0; start < differing.length && 2 * explained.size >= start; start += SAMPLES_AT_A_TIME) {
    const block = differing.slice(start, start + SAMPLES_AT_A_TIME);
    const unmoved = new Map<number, Float64Array[]>();
    await forEachOutput(network, evidence, block, (sample, outputs) => unmoved.set(sample, outputs));
    const sensitiveTo = async (changes: number[], among: number[]): Promise<number[]> => {
      const found = new Set<number>();
      for (const change of among.length > 0 ? changes : []) {
        await forEachOutput(withThresholdsMoved(network, change), evidence, among, (sample, outputs) => {
          const before = unmoved.get(sample) as Float64Array[];
          const changed = signals.map((own, k) =>
            countDiffering(cellsOf(own, before[k]), cellsOf(own, outputs[k]), differs[k]),
          );
          if (SPREAD * sum(changed) >= (bySample.get(sample) as number)) found.add(sample);
        });
      }
      return [...found];
    };
    const sensitive = await sensitiveTo(ROUNDING_ERRORS, block);
    const exact = await sensitiveTo(EXACT_TIES, sensitive);
    for (const sample of sensitive) if (!exact.includes(sample)) explained.add(sample);
  }
  return explained;
}

/** The largest share of cells that may differ in a match. */
const limitOf = ({ cells, active }: Difference): number =>
  Math.min(MOST_OF_CELLS, (MOST_OF_ACTIVE * active) / cells);

/** The shift in steps that removes nearly all of the difference, if one does. */
export function shiftOf({ byShift, differing }: Difference): number | undefined {
  return [...byShift].find(([, remaining]) => remaining < differing / 20)?.[0];
}

function describeFirst({ signal, sample, step, neuron, expected, float }: DifferingCell): string {
  const where = step === undefined ? `sample ${sample}` : `sample ${sample}, step ${step}`;
  const [wanted, found] = [expected, float].map((value) => roundTo(value, 6));
  return `They first differ in ${where}, neuron ${neuron} of "${signal}": expected ${wanted}, float ${found}.`;
}

function describe(match: Omit<ExpectedMatch, 'detail'>, unit: string): string {
  const { pass, cells, differing, rounding, samples, equalSamples, first } = match;
  const file = basename(match.file);
  if (differing === 0) return `float equals ${file} in all ${counted(cells)} ${unit}.`;
  const share = `${counted(differing)} of ${counted(cells)} ${unit} differ (${brief((100 * differing) / cells)}%)`;
  const where = `in ${counted(samples - equalSamples)} of ${counted(samples)} samples`;
  const explained =
    rounding === 0
      ? ''
      : ` float32 rounding at a threshold accounts for ${rounding === differing ? 'all' : counted(rounding)} of them.`;
  if (pass) return `float matches ${file}: ${share}, ${where}.${explained}`;
  return `float does not match ${file}: ${share}, ${where}.${explained} ${describeFirst(first as DifferingCell)}`;
}

function shiftAdvice(shift: number, byStep: boolean): string {
  const steps = Math.abs(shift) === 1 ? 'one step' : `${Math.abs(shift)} steps`;
  const cause = byStep
    ? `it matches, but ${steps} ${shift > 0 ? 'later' : 'earlier'} than float`
    : `it matches float's totals without the ${shift > 0 ? 'last' : 'first'} ${steps}`;
  return `The expected output is off by ${steps}: ${cause}. Record each step's output after that step's input, from the first step to the last.`;
}

/** Runs every sample in float, and compares the result with the framework's own. */
export async function matchExpected(
  network: Network,
  evidence: Evidence,
  onProgress?: (fraction: number) => void,
): Promise<ExpectedMatch> {
  const { samples, expected } = evidence;
  const difference = await measureDifference(network, evidence, [...samples.keys()], onProgress);
  const { cells, active, differing, bySample, first } = difference;
  const explained = await explainedByRounding(network, evidence, difference);
  const rounding = sum([...explained].map((sample) => bySample.get(sample) as number));
  const [mismatch, limit] = [(differing - rounding) / cells, limitOf(difference)];
  const pass = mismatch <= limit;
  const byStep = expected.signals.some(({ steps }) => steps !== undefined);
  const shift = pass ? undefined : shiftOf(difference);
  const unrelated = !pass && shift === undefined && differing > UNRELATED * active;
  const match = {
    file: expected.file,
    subject: expected.signals.map(({ signal }) => signal).join(', '),
    pass,
    cells,
    differing,
    rounding,
    mismatch,
    limit,
    samples: samples.length,
    equalSamples: samples.length - bySample.size,
    ...(first && { first }),
    ...(shift !== undefined && { shift, advice: shiftAdvice(shift, byStep) }),
    ...(unrelated && { unrelated }),
  };
  return { ...match, detail: describe(match, byStep ? 'cells' : 'totals') };
}
