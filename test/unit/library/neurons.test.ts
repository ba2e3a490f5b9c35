import { expect, test } from 'vitest';
import { models, NetworkBuilder, openTarget, toDense, totals } from '../../../src/index.js';

async function record(model, steps, signal, { dt = '0.1ms', size = 1 } = {}) {
  const builder = new NetworkBuilder({ dt });
  builder.population('n', size, model);
  const instance = await (await openTarget('float')).load(builder.build());
  return (await instance.run(steps, { record: [signal] }))[signal];
}

/** The steps at which a model spikes, and those at which `step` returns true. */
async function expectSameSpikes(model, step) {
  const { values } = toDense(await record(model, 3000, 'n'));
  const expected = [...values.keys()].filter(step);
  expect(expected.length).toBeGreaterThan(3);
  expect([...values.keys()].filter((k) => values[k])).toEqual(expected);
}

// The loops are forward Euler in the papers' units: ms, mV, pA, nS and pF.
test('izhikevich fires as the equations of 2003 do', async () => {
  let [v, u] = [-65, -13];
  await expectSameSpikes(models.izhikevich({ bias: 10 }), () => {
    [v, u] = [v + 0.1 * (0.04 * v * v + 5 * v + 140 - u + 10), u + 0.1 * 0.02 * (0.2 * v - u)];
    if (v < 30) return false;
    [v, u] = [-65, u + 8];
    return true;
  });
});

test('adex fires as the equations of 2005 do', async () => {
  let [v, w] = [-70.6, 0];
  await expectSameSpikes(models.adex({ bias: '1nA' }), () => {
    const current = 30 * (-70.6 - v + 2 * Math.exp((v + 50.4) / 2)) - w + 1000;
    [v, w] = [v + (0.1 * current) / 281, w + (0.1 * (4 * (v + 70.6) - w)) / 144];
    if (v <= 20) return false;
    [v, w] = [-70.6, w + 80.5];
    return true;
  });
});

test('cobaLif fires as its conductances decay', async () => {
  let [v, ge, gi] = [-60, 60, 40];
  await expectSameSpikes(models.cobaLif({ bias: '120pA' }, { variables: { ge: '60nS', gi: '40nS' } }), () => {
    v += (0.1 * (10 * (-60 - v) - ge * v + gi * (-80 - v) + 120)) / 200;
    [ge, gi] = [ge * (1 - 0.1 / 5), gi * (1 - 0.1 / 10)];
    if (v <= -50) return false;
    v = -60;
    return true;
  });
});

test('poissonNeuron fires at half its largest rate at v_half', async () => {
  const model = models.poissonNeuron({ bias: 1 }, { variables: { v: 1 } });
  const counts = totals(await record(model, 1000, 'n', { dt: '1ms', size: 100 }));
  expect(Math.abs(counts.reduce((all, count) => all + count) - 2500)).toBeLessThan(4 * 50);
});

test.each([
  ['squareWave', [-1, 1, 1, -1, -1]],
  ['sawtoothWave', [0.75, -0.75, -0.25, 0.25, 0.75]],
])('%s starts at its phase, also at a negative one', async (name, expected) => {
  const wave = models[name]({ frequency: '250Hz', phase: -Math.PI / 4 });
  const { values } = toDense(await record(wave, 5, 'n', { dt: '1ms' }));
  expect([...values]).toEqual(expected.map((value) => expect.closeTo(value, 9)));
});

test('a parameter or a variable that a model does not have is refused, with the nearest', () => {
  expect(() => models.lif({ tao: 1 })).toThrow('Did you mean "tau"?');
  expect(() => models.adex({}, { variables: { u: 1 } })).toThrow('The model adex has no variable "u"');
});
