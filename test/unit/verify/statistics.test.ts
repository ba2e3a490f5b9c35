import { expect, test } from 'vitest';
import { denseTrace, Random } from '../../../src/index.js';
import { intervalDistance, SpikeStatistics } from '../../../src/verify/free-run/spike-statistics.js';
import { Gain, plausibleShare } from '../../../src/verify/statistics.js';

function statisticsOf(size, steps, fires) {
  const statistics = new SpikeStatistics(size, 10, steps);
  const cells = Array.from({ length: size * steps }, (_, k) => Number(fires(Math.floor(k / size), k % size)));
  statistics.add(denseTrace(cells, size), 0, 0);
  return statistics;
}

test('neurons that fire together correlate at 1, and a pair that takes turns at -1', () => {
  expect(statisticsOf(4, 400, (step) => step % 20 < 3).correlation()).toBeCloseTo(1, 9);
  expect(statisticsOf(2, 400, (step, neuron) => step % 20 === 10 * neuron).correlation()).toBeCloseTo(-1, 9);
});

test('intervals that are twice as long are ln 2 away', () => {
  const [fast, slow] = [20, 40].map((period) => statisticsOf(1, 2000, (step) => step % period === 0));
  expect(intervalDistance(fast, slow)).toBeCloseTo(Math.LN2, 1);
});

test.each([5, 30, 300, 3000])(
  'chance exceeds the allowance for %i spikes in under 0.5% of runs',
  (trials) => {
    const probability = 0.07;
    let [term, within] = [(1 - probability) ** trials, 0];
    for (let count = 0; count <= plausibleShare(probability, trials) * trials; count++) {
      within += term;
      term *= ((trials - count) / (count + 1)) * (probability / (1 - probability));
    }
    expect(1 - within).toBeLessThan(0.005);
    expect(1 - within).toBeGreaterThan(1e-5);
  },
);

test('a gain sees through noise, and knows its own error', () => {
  const random = new Random(3, 'gain');
  const expected = Float64Array.from({ length: 10_000 }, () => random.normal());
  const gain = new Gain().add(
    expected,
    expected.map((change) => 0.5 * change + 2 * random.normal()),
  );
  expect(gain.factor).toBeCloseTo(0.5, 1);
  expect(gain.standardError).toBeCloseTo(2 / Math.sqrt(10_000), 2);
});
