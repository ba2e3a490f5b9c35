import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { reproduce } from '../../../dist/experiments/reproduce.js';
import { InputError } from '../../../dist/index.js';
import { scratch, spikewright } from '../../support/cli.js';

const SMALL = fileURLToPath(new URL('../../unit/experiments/small-experiment.js', import.meta.url));
const run = (options) => reproduce(SMALL, { workers: 0, ...options });
const firstWeights = ({ parts }) => [...parts[0].charts[0].values];

describe('reproduce', () => {
  it('gives the same result on any number of threads, and another for another seed', async () => {
    const alone = await run({ target: 'fixed' });
    expect(alone.verdict).toBe('pass');
    expect(await run({ target: 'fixed', workers: 2 })).toEqual(alone);
    expect(firstWeights(await run({ target: 'fixed', seed: 1 }))).not.toEqual(firstWeights(alone));
  });

  it('runs a job once for all the parts that ask for it', async () => {
    const calls = [];
    await run({ seeds: 3, onProgress: (...call) => calls.push(call) });
    expect(calls.at(-1)).toEqual([1, '3 of 3 jobs']);
    const fractions = calls.map(([fraction]) => fraction);
    expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
  });

  it('leaves every weight as it starts in the control, and the claim fails', async () => {
    const control = await run({ learning: false });
    expect(firstWeights(control)).toEqual(Array(24).fill(0.1));
    expect(control.verdict).toBe('fail');
  });

  it('trains on one target and tests on another', async () => {
    const settings = { weightBits: 5, rounding: 'nearest' };
    expect((await run({ target: 'fixed', settings })).verdict).toBe('fail');
    const programmed = await run({ target: 'fixed', settings, trainOn: 'float', keepNetwork: true });
    expect(programmed.verdict).toBe('pass');
    expect(programmed.overflows['cells:clipped']).toBeGreaterThan(0);
    expect(programmed.network.projections.filter(({ rule }) => rule)).toEqual([]);
  });

  it('keeps the network of the first seed with its learned weights', async () => {
    const result = await run({ keepNetwork: true });
    expect([...result.network.projections[1].weights]).toEqual(firstWeights(result));
  });

  it("carries a user's mistake out of a thread with its class", async () => {
    const failure = await run({ workers: 2, options: { goal: '-1' } }).catch((error) => error);
    expect(failure).toBeInstanceOf(InputError);
    expect(failure.message).toBe('The goal is below 0.');
  });
});

describe('spikewright reproduce', () => {
  it('prints JSON, and writes a report and a network that run takes as it is', async () => {
    const cwd = scratch();
    const flags = ['--goal=2', '--only', 'level', '--json', '--report', 'r.html', '--out', 'n.swn'];
    const result = await spikewright(['reproduce', ...flags, SMALL], { cwd });
    expect(result.code, result.stderr).toBe(0);
    expect(result.json()).toMatchObject({
      verdict: 'pass',
      claims: [{ name: 'level', low: 1.6, high: 2.4, pass: true }],
    });
    expect(readFileSync(join(cwd, 'r.html'), 'utf8')).toContain('<svg');
    expect(existsSync(join(cwd, '.spikewright-checkpoints'))).toBe(false);

    const { counts } = (await spikewright(['run', 'n.swn', '--json'], { cwd })).json();
    for (const total of counts.cells[0]) expect(Math.abs(total / 500 - 2)).toBeLessThan(0.5);
  });

  it('exits with 1 when a claim fails', async () => {
    const { code, stdout } = await spikewright(['reproduce', SMALL, '--no-learning', '--workers', '0'], {
      cwd: scratch(),
    });
    expect(code).toBe(1);
    expect(stdout).toContain('FAIL: 0 of 1 claim');
  });

  it('lists the experiments with their parts and options', async () => {
    const { experiments } = (await spikewright(['reproduce', '--json'])).json();
    const { parts, options } = experiments.find(({ name }) => name === 'prior-replay');
    expect(parts.map(({ name }) => name)).toContain('decision');
    expect(options[0].name).toBe('probabilities');
  });

  it.each([
    [['prior-reply'], 'Did you mean "prior-replay"?'],
    [[SMALL, '--only', 'levl'], 'Did you mean "level"?'],
    [[SMALL, '--quik'], 'Did you mean "--quick"?'],
    [[SMALL, '--goal', 'high'], '--goal: give a number. For example: --goal 3'],
    [[SMALL, '--goal'], '--goal needs a value'],
    [[SMALL, '--out', 'missing/n.swn'], 'its folder does not exist'],
    [['prior-replay', '--probabilities', '1,1,1', '--only', 'decision'], 'The parts that do: five-stimuli.'],
  ])('refuses %j before it runs', async (args, message) => {
    const { code, stderr } = await spikewright(['reproduce', ...args]);
    expect(stderr).toContain(message);
    expect(code).toBe(2);
  });
});
