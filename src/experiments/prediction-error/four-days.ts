import type { Chart } from '../chart.js';
import { claim, judged } from '../claims.js';
import type { Job, Part } from '../experiment.js';
import { across } from '../statistics.js';
import { Circuit, type Item } from './circuit.js';
import { over, timeCourse } from './curves.js';
import type { Options } from './options.js';

const ITEM = 150;
const DAYS = 4;
const LETTERS = 'ABCDE';
const [EARLY, LATE] = [
  [0, 50],
  [50, 100],
];
const PROBES = ["AB'", "EB'"];
const PAUSE: Item = { name: 'pause', steps: 600 };
/** B, weakened and blurred towards A and D. */
const AMBIGUOUS: Item = { name: "B'", steps: ITEM, drive: { 0: 0.1, 1: 0.6, 3: 0.1 } };

/** For each day that ends with a test, `[probe][step]`. */
type Result = { day: number; rates: Float64Array[] }[];

const items = (word: string): Item[] =>
  [...word].map((name) => ({ name, steps: ITEM, drive: { [LETTERS.indexOf(name)]: 1 } }));

async function run(_condition: null, job: Job<Options>): Promise<Result> {
  const probes = [...'AE'].map((first) => [...items(first), AMBIGUOUS, ...items('CD'), PAUSE]);
  const circuit = new Circuit(job, LETTERS.length, [...items('ABCD'), PAUSE, ...items('E'), PAUSE], probes);
  const instance = await circuit.load();
  const roundsADay = Math.round(circuit.rounds / DAYS);
  const tests = await job.train(instance, DAYS * roundsADay, async (round) => {
    await circuit.teach(instance);
    const day = (round + 1) / roundsADay;
    // A test is three times as long as a quick day, and no claim needs the days in between.
    const tested = job.quick ? day === 1 || day === DAYS : Number.isInteger(day);
    return tested ? [{ day, rates: (await circuit.test(instance)).map(({ rate }) => rate) }] : [];
  });
  await circuit.keep(instance);
  return tests.flat();
}

const level = (rates: Float64Array, [from, to]: number[]): number => over(rates, ITEM + from, ITEM + to);

function chartsOf(runs: Result[]): Chart[] {
  const days = runs[0].map(({ day }) => day);
  const courses = PROBES.map(
    (name, probe): Chart => ({
      kind: 'curves',
      title: `Response to B' in ${name}CD`,
      xLabel: "time from the onset of B' (ms)",
      yLabel: 'mean rate (1 = 50 Hz)',
      series: [0, days.length - 1].map((k) =>
        timeCourse(
          `day ${days[k]}`,
          runs.map((run) => run[k].rates[probe]),
          ITEM,
          -25,
          ITEM,
        ),
      ),
    }),
  );
  const series = PROBES.map((name, probe) => ({
    name,
    x: days,
    ...across(
      runs.map((run) => run.map(({ rates }) => level(rates[probe], LATE) - level(run[0].rates[probe], LATE))),
    ),
    style: 'linePoints' as const,
  }));
  return [
    ...courses,
    {
      kind: 'curves',
      title: 'Late response over the days',
      xLabel: 'day',
      yLabel: 'change since day 1',
      series,
    },
  ];
}

export const fourDays: Part<Options, null, Result> = {
  name: 'four-days',
  description:
    "Over four days of ABCD, the late response to an ambiguous B' falls, and most where B was expected.",
  simulation: { name: 'four-days', run },
  conditions: ({ options }) => (options.sequences ? [] : [null]),
  seeds: ({ quick }) => (quick ? 5 : 10),
  assess([{ runs }], { quick }) {
    const change = (probe: number, window: number[]): number[] =>
      runs.map((run) => level(run[run.length - 1].rates[probe], window) - level(run[0].rates[probe], window));
    const late = PROBES.map((name, probe) =>
      claim(`${name}: late response, day 4 - day 1`, change(probe, LATE), -1, quick ? 0 : -0.005),
    );
    const unexpected = change(1, LATE);
    const fullSizeOnly = [
      claim(
        "late change, AB' - EB'",
        change(0, LATE).map((value, k) => value - unexpected[k]),
        -1,
        0,
      ),
      ...PROBES.map((name, probe) =>
        claim(`${name}: early response, day 4 - day 1`, change(probe, EARLY), -0.012, 0.012),
      ),
    ];
    return { ...judged(late, fullSizeOnly, !quick), charts: chartsOf(runs) };
  },
};
