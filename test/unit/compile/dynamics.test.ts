import { describe, expect, test } from 'vitest';
import {
  models,
  NetworkBuilder,
  openTarget,
  rules,
  runSamples,
  toDense,
  totals,
} from '../../../src/index.js';

const meter = { variables: { value: 0 }, inputs: ['input'], equations: 'value = input' };
const relay = { inputs: ['input'], threshold: 'input > 0.5' };

describe.each([
  ['float', 1e-10],
  ['fixed', 2e-4],
])('on %s', (target, tolerance) => {
  async function run(steps, assemble, record = [], dt = '1ms') {
    const builder = new NetworkBuilder({ dt });
    assemble(builder);
    const [network, samples] = [builder.build(), [{ steps, inputs: {} }]];
    const instance = await (await openTarget(target)).load(network, {
      calibration: samples,
    });
    const [recording] = await runSamples(instance, network, samples, { record });
    return { instance, recording, values: (signal) => [...toDense(recording[signal]).values] };
  }
  const near = (values, within = tolerance) =>
    values.map((value) => expect.closeTo(value, -Math.log10(2 * within)));
  const over = (steps, value) => Array.from({ length: steps }, (_, k) => value(k + 1));

  test('exact integration follows the closed form, also with equal time constants', async () => {
    const model = models.cubaLif(
      { tau_mem: '10ms', tau_syn: [0.002, 0.01] },
      { method: 'exact', variables: { i: 1 } },
    );
    const { values } = await run(30, (b) => b.population('n', 2, model), ['n:v']);
    const expected = over(30, (t) => [
      (Math.exp(-t / 10) - Math.exp(-t / 2)) / 4,
      (t / 10) * Math.exp(-t / 10),
    ]);
    expect(values('n:v')).toEqual(near(expected.flat()));
  });

  test('exact integration stays right when the step is far longer than the time constant', async () => {
    const model = {
      variables: { x: 1, y: 0 },
      equations: 'dx/dt = -y / 0.1ms; dy/dt = x / 0.1ms',
      method: 'exact',
    };
    expect((await run(3, (b) => b.population('n', 1, model), ['n'])).values('n')).toEqual(
      near(over(3, (t) => Math.cos(10 * t))),
    );
  });

  test('one system reads old values, and "then" makes the next read new ones', async () => {
    const after = async (joint) => {
      const model = { variables: { y: 0, x: 0 }, equations: `dx/dt = 1000; ${joint}; dy/dt = 1000 * x` };
      return (await run(3, (b) => b.population('n', 1, model), ['n'])).values('n');
    };
    expect([await after(''), await after('then')]).toEqual([near([0, 1, 3]), near([1, 3, 6])]);
  });

  test('a LIF neuron fires at the rate of the closed form', async () => {
    const model = models.lif({ tau: '20ms', bias: 2 }, { method: 'exact', refractory: '3ms' });
    const { recording } = await run(20_000, (b) => b.population('n', 1, model), ['n'], '0.1ms');
    // It takes 20 ms * ln 2 = 13.86 ms, so 139 steps, to reach the threshold.
    expect([...recording.n.eventSteps.subarray(0, 3)]).toEqual([138, 307, 476]);
  });

  test('events run in order, can come several at once, and read each other', async () => {
    const events = [
      { name: 'plateau', when: 'v > 2', do: 'marks += 1' },
      { name: 'spike', when: 'plateau', count: 'v', do: 'v -= spike' },
    ];
    const model = { variables: { v: 0, marks: 0 }, equations: 'v += 1.25', events };
    const { values } = await run(4, (b) => b.population('n', 1, model), ['n', 'n:v', 'n:marks']);
    expect([values('n'), values('n:v'), values('n:marks')]).toEqual([
      [0, 2, 0, 3],
      near([1.25, 0.5, 1.75, 0]),
      near([0, 1, 1, 2]),
    ]);
  });

  test('a phase can change a parameter', async () => {
    const assemble = (b) => {
      b.population('n', 1, models.li({ tau: '1ms', v_rest: 1 }));
      b.phase('first', '1ms');
      b.phase('second', '2ms', { set: { 'n:v_rest': 3, 'n:tau': '2ms' } });
    };
    expect((await run(3, assemble, ['n'])).values('n')).toEqual(near([1, 2, 2.5]));
  });

  test('waveforms and Poisson sources give what their parameters say', async () => {
    const assemble = (b) => {
      b.population('wave', 1, models.sineWave({ amplitude: 2, frequency: '30Hz', phase: -1, offset: 0.5 }));
      b.population('noise', 100, models.poisson({ rate: '40Hz' }));
    };
    const { values, recording } = await run(1000, assemble, ['wave', 'noise']);
    expect(values('wave')).toEqual(
      near(over(1000, (k) => 0.5 + 2 * Math.sin(2 * Math.PI * 0.03 * (k - 1) - 1))),
    );
    expect(Math.abs(totals(recording.noise).reduce((sum, count) => sum + count) - 4000)).toBeLessThan(4 * 62);
  });

  test.each([
    [10, 0.1 * Math.exp(-0.5)],
    [-20, -0.05 * Math.exp(-1)],
  ])('100 isolated pairings at %d ms change a weight by %f under pair STDP', async (lag, change) => {
    const train = (shift) => ({ times: over(100, (k) => k + shift), neurons: Array(100).fill(0) });
    const rule = rules.pairStdp({ a_plus: 0.001, a_minus: 0.0005, tau_plus: '20ms' });
    const { instance } = await run(101_000, (b) => {
      const n = b.population('n', 1, relay);
      b.connect(b.spikes('pre', 1, train(0)), n, { name: 'w', weights: 0.25, rule });
      b.connect(b.spikes('teacher', 1, train(lag / 1000)), n, { weights: 1 });
    });
    // Stochastic rounding adds noise of up to half a step of 2^-15 at each of the 100 changes.
    expect([...(await instance.read('w'))]).toEqual(near([0.25 + change], 3 * tolerance));
  });

  test.each([
    ['depression', rules.shortTermDepression({ use: 0.5, tau: '10ms' }), 1 - 0.5 * Math.exp(-0.4)],
    ['facilitation', rules.shortTermFacilitation({ increment: 0.5, tau: '10ms' }), 1 + 0.5 * Math.exp(-0.4)],
  ])('short-term %s scales the second spike', async (_name, rule, second) => {
    const spikes = { times: [0, 0.005], neurons: [0, 0] };
    const assemble = (b) =>
      b.connect(b.spikes('pre', 1, spikes), b.population('m', 1, meter), { weights: 2, rule });
    expect((await run(6, assemble, ['m'])).values('m')).toEqual(near([2, 0, 0, 0, 0, 2 * second]));
  });

  test.each([
    ['sum_in(w)', [0.25, 0.75, 0.5, 0.5]],
    ['sum_out(w)', [1 / 3, 0.6, 2 / 3, 0.4]],
  ])(
    'dividing by %s every third step normalises, also after the host has written',
    async (sum, normalised) => {
      const rule = {
        variables: { w: { range: [0, 1] } },
        updates: [{ on: 'step', every: 3, do: `w /= ${sum}` }],
      };
      const weights = [0.1, 0.3, 0.2, 0.2];
      const { instance } = await run(3, (b) =>
        b.connect(b.input('in', 2), b.population('m', 2, meter), { name: 'w', weights, rule }),
      );
      expect([...(await instance.read('w'))]).toEqual(near(normalised, 5 * tolerance));
      await instance.write('w', weights);
      await instance.run(2);
      expect([...(await instance.read('w'))]).toEqual(near(weights));
      await instance.run(1);
      expect([...(await instance.read('w'))]).toEqual(near(normalised, 5 * tolerance));
    },
  );

  test('a restored snapshot goes on exactly as the run that it was taken from', async () => {
    const assemble = (b) => {
      const [noise, n] = [
        b.population('noise', 9, models.poisson({ rate: '200Hz' })),
        b.population('n', 5, models.lif()),
      ];
      b.connect(noise, n, { name: 'w', weights: 'rand()', delay: '3ms', rule: rules.pairStdp() });
    };
    const [first, second] = [(await run(200, assemble)).instance, (await run(200, assemble)).instance];
    await first.reset({ seed: 7 });
    await first.run(77);
    await second.restore(await first.snapshot());
    const rest = async (instance) => [
      await instance.run(100, { record: ['n', 'n:v'] }),
      await instance.read('w'),
    ];
    expect(await rest(second)).toEqual(await rest(first));
  });
});
