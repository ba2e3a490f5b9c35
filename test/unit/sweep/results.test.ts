import { existsSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RELEASE } from '../../../dist/formats/release.js';
import { InputError } from '../../../dist/ir/errors.js';
import { lockFile } from '../../../dist/sweep/lock.js';
import { Results } from '../../../dist/sweep/results.js';
import { readRows } from '../../../dist/sweep/rows.js';
import { summarise } from '../../../dist/sweep/summary.js';
import { scratch } from '../../support/cli.js';
import { fixture, rowsIn } from '../../support/sweeps.js';

const points = [0, 1, 2].map((seed) => ({ id: `j${seed}`, job: { seed }, condition: { target: 'µ-chip' } }));
const outcomes = [
  { status: 'error', error: 'It said "no", twice; µ' },
  { status: 'pass', severity: 0.5, worstSubject: '=1+1' },
  { status: 'fail', severity: 1.5, worstSubject: "'007", '=total': -2 },
];
const expected = outcomes.map((outcome, seed) => ({
  job: `j${seed}`,
  target: 'µ-chip',
  seed,
  ...outcome,
  release: RELEASE,
}));

async function written(ending) {
  const file = join(scratch(), `out${ending}`);
  const results = new Results(file, points);
  await Promise.all([2, 0, 1].map((k) => results.add(points[k], outcomes[k])));
  return { file, results };
}

describe.each(['.csv', '.jsonl'])('%s', (ending) => {
  test('rows are on disk as they are added, and in the order of the grid at the end', async () => {
    const { file, results } = await written(ending);
    expect(readRows(file)).toEqual([expected[2], expected[0], expected[1]]);
    await results.rewrite();
    expect(readRows(file)).toEqual(expected);
  });

  test('a file torn at any byte gives exactly its whole rows', async () => {
    const { file, results } = await written(ending);
    await results.rewrite();
    const bytes = readFileSync(file);
    for (let length = 0; length <= bytes.length; length++) {
      const part = bytes.subarray(0, length);
      writeFileSync(file, part);
      const whole = part.filter((byte) => byte === 0x0a).length - (ending === '.csv' ? 1 : 0);
      expect(readRows(file)).toEqual(expected.slice(0, Math.max(0, whole)));
    }
  });

  test('a mutated file gives rows or a clear error', async () => {
    const { file } = await written(ending);
    const bytes = readFileSync(file);
    fc.assert(
      fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, byte) => {
        writeFileSync(file, bytes.with(at, byte));
        try {
          return readRows(file).every(({ job, status }) => typeof job === 'string' && status);
        } catch (error) {
          return error instanceof InputError && error.message.startsWith(file);
        }
      }),
      { seed: 2, numRuns: 300 },
    );
  });
});

test('a name such as =1+1 stays text in a spreadsheet', async () => {
  const [first, , last] = rowsIn((await written('.csv')).file);
  expect([last.worstSubject, first["'=total"]]).toEqual(["'=1+1", '-2']);
});

test('a damaged row is named, and the rows of another sweep are refused', async () => {
  const { file } = await written('.csv');
  expect(() => new Results(file, points.slice(1)).adopt(file, false)).toThrow(/from a different sweep/);
  writeFileSync(file, readFileSync(file, 'utf8').replace('j0,', 'j0,,'));
  expect(() => readRows(file)).toThrow(/out.csv:3: this row is damaged/);
});

test('stored results open, and say which release wrote them', () => {
  const rows = readRows(fixture('results-v1.csv'));
  expect(rows).toHaveLength(6);
  expect(rows[2]).toMatchObject({
    target: 'fixed',
    'set.weightBits': 8,
    seed: 3,
    'total.=1+1': 30,
    release: '0.1.0',
  });
});

test('the rows of another release are resumed, and keep its name', async () => {
  const { file } = await written('.csv');
  writeFileSync(file, readFileSync(file, 'utf8').replace(`,${RELEASE},`, ',0.0.9,'));
  const results = new Results(file, points);
  results.adopt(file, false);
  await results.rewrite();
  expect(readRows(file).map(({ release }) => release)).toEqual([RELEASE, RELEASE, '0.0.9']);
});

test.each([
  'job,status,severity,worstSubject\r\nj0,pass,2.50E-07,007\r\n',
  'job;status;severity;worstSubject\r\nj0;pass;2,50E-07;007\r\n;;;\r\n',
  '\uFEFF"job","status","severity","worstSubject"\n"j0","pass","0.00000025","007"\n',
])('results that a spreadsheet has saved again keep their numbers: %j', (text) => {
  const file = join(scratch(), 'out.csv');
  writeFileSync(file, text);
  expect(readRows(file)).toEqual([{ job: 'j0', status: 'pass', severity: 2.5e-7, worstSubject: '007' }]);
});

test('a lock holds while its owner may be alive, and no longer', () => {
  const file = join(scratch(), 'out.csv');
  writeFileSync(`${file}.lock`, `${process.ppid} ${hostname()}\n`);
  expect(() => lockFile(file)).toThrow(`process ${process.ppid}`);
  writeFileSync(`${file}.lock`, `${process.pid} ${hostname()}\n`);
  lockFile(file)();
  writeFileSync(`${file}.lock`, '1 another-machine\n');
  expect(() => lockFile(file)).toThrow('process 1 on another-machine');
  utimesSync(`${file}.lock`, 0, 0);
  lockFile(file)();
  expect(existsSync(`${file}.lock`)).toBe(false);
});

test('a summary leaves errors out of its means', () => {
  const [{ measures, ...counts }] = summarise({ points }, expected);
  expect(counts).toEqual({ condition: { target: 'µ-chip' }, jobs: 3, passed: 1, failed: 1, errors: 1 });
  expect(measures.severity).toEqual({ mean: 1, deviation: Math.sqrt(0.5) });
});
