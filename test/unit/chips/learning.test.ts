import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { PlasticSynapses } from '../../../src/backends/chips/loihi/learning.js';
import { loadModel } from '../../../src/formats/model.js';
import { models, openTarget, rules, totals, verify } from '../../../src/index.js';
import { imageOf, largestGap, reasons } from '../../support/chips.js';
import { ROOT } from '../../support/cli.js';
import { build } from '../../support/networks.js';

const fixture = (name) => join(ROOT, 'test/fixtures/chips/learning', name);
const lava = JSON.parse(readFileSync(fixture('lava.json'), 'utf8'));
const sample = { steps: 1000, inputs: {} };

afterEach(() => vi.restoreAllMocks());

describe.each(['pair', 'sparse', 'reward'])('the rule in %s.yaml on loihi', (name) => {
  const load = async () => (await loadModel(fixture(`${name}.yaml`))).network;

  test("learns the very weights of Lava's model, given the same random numbers", async () => {
    const { draw } = lava;
    vi.spyOn(PlasticSynapses.prototype, 'draws').mockReturnValue({ pre: draw, post: draw, synapse: draw });
    const network = await load();
    const { weightUnit } = (await imageOf('loihi', network, sample)).chip.projections[0].rule;
    const instance = await (await openTarget('loihi')).load(network, { calibration: [sample] });
    const { neurons } = await instance.run(sample.steps, { record: ['neurons'] });
    const mantissas = [...(await instance.read('synapses'))].map((weight) => Math.round(weight / weightUnit));
    expect({ mantissas, spikes: [...totals(neurons)] }).toEqual(lava[name]);
  });

  test('passes the learning checks of verify', async () => {
    const { checks } = await verify(await load(), await openTarget('loihi'), { diagnose: false });
    const learning = checks.filter((check) => /learning|weights|amplitude/.test(check.name));
    expect(learning.length).toBeGreaterThanOrEqual(3);
    expect(learning.filter(({ pass }) => !pass)).toEqual([]);
  });

  test('goes on from a snapshot, and keeps or forgets its weights at a reset', async () => {
    const instance = await (await openTarget('loihi')).load(await load());
    const initial = await instance.read('synapses');
    await instance.run(305);
    const snapshot = await instance.snapshot();
    const next = async () => instance.run(100).then(() => instance.read('synapses'));
    const learned = await next();
    expect(largestGap(learned, initial)).toBeGreaterThan(0.02);
    await instance.restore(snapshot);
    expect(await next()).toEqual(learned);
    await instance.reset({ keepWeights: true });
    expect(await instance.read('synapses')).toEqual(learned);
    await instance.reset();
    expect(await instance.read('synapses')).toEqual(initial);
  });
});

describe('a rule that the engine cannot run is refused with the part that does not map', () => {
  const plastic = (rule, options = {}) =>
    build((b) =>
      b.connect(b.input('in', 2), b.population('n', 2, models.lif()), { weights: 0.5, rule, ...options }),
    );
  const traced = (onPost, more = {}) => ({
    preVariables: { x: 0 },
    equations: 'dx/dt = -x / 20ms',
    updates: [
      { on: 'pre', do: 'x += 1' },
      { on: 'post', do: onPost },
    ],
    ...more,
  });
  test.each([
    [traced('w += 0.1 * x * exp(-w)'), /"w \+= 0.1 \* x \* exp\(-w\)" uses exp\(\)/],
    [traced('w += x / w'), /divides by a changing value/],
    [traced('w += 0.1 * x * post.v'), /reads post.v/],
    [traced('w += 0.1 * x - sum_in(w)'), /reads sum_in\(w\)/],
    [traced('w += x > 0.5 ? 0.1 : 0'), /compares changing values/],
    [traced('w += 1e-7 * x'), /the term .* \* x in the change of w .*rounds to 0/],
    [traced('w = clip(w + 0.1 * x, 0.3, 1)'), /clips the weight to 0.3 and 1/],
    [traced('w += 0.1 * x', { equations: 'dx/dt = (1 - x) / 20ms' }), /x is not a spike trace/],
    [traced('w += a * b * x', { variables: { a: 1, b: 1 } }), /keeps a and b in each synapse/],
    [{ updates: [{ on: 'step', every: 100, do: 'w *= 0.9' }] }, /every 100 steps.*Use every: 128/],
    [rules.shortTermDepression(), /its rule has "transmit"/],
  ])('case %#', async (rule, reason) => {
    expect(await reasons('loihi', plastic(rule))).toMatch(reason);
  });

  test('a delay for each synapse, and a chip without an engine', async () => {
    expect(await reasons('loihi', plastic(rules.pairStdp(), { delay: '1ms * i' }))).toContain(
      'both a rule and a delay',
    );
    expect(await reasons('tinyodin', plastic(rules.pairStdp()))).toContain('runs fixed weights only');
  });
});
