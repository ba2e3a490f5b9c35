import { describe, expect, test } from 'vitest';
import { InputError, models, NetworkBuilder, openTarget } from '../../../src/index.js';
import { surveyChips } from '../../../src/verify/chips.js';
import { rankImperfections } from '../../../src/verify/diagnose/imperfections.js';
import { Verifier } from '../../../src/verify/verifier.js';

/** One synapse drives one neuron, so a chip works unless one of its two cells is stuck at the wrong end. */
function relay() {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const neuron = builder.population('n', 1, models.integrateAndFire({ r: 1000 }));
  builder.connect(builder.input('in', 1), neuron, { name: 'w', weights: 0.3 });
  return new Verifier(builder.build(), { samples: [{ steps: 200, inputs: { in: [1] } }] });
}

describe('a survey of chips', () => {
  test('finds the share that work', async () => {
    const backend = await openTarget('reram', { settings: { stuckRate: 0.5, stuckOnShare: 0 } });
    const survey = await surveyChips(relay(), backend, 16);
    const passed = survey.chips.filter(({ pass }) => pass).length;
    expect(survey.yield).toBe(passed / 16);
    expect(survey.yieldInterval[0]).toBeLessThan(0.5);
    expect(survey.yieldInterval[1]).toBeGreaterThan(0.5);
    expect(new Set(survey.chips.map(({ seed }) => seed)).size).toBe(16);
    const rate = survey.checks.find(({ name }) => name === 'free.rate');
    expect(rate).toMatchObject({ least: 0, most: 1, passed });
  });

  test("gives Wilson's interval when all of them do", async () => {
    const { yieldInterval } = await surveyChips(relay(), await openTarget('reram'), 4);
    expect(yieldInterval).toEqual([expect.closeTo(0.5101, 4), expect.closeTo(1, 9)]);
  });

  test('is refused where all chips are the same', async () => {
    await expect(surveyChips(relay(), await openTarget('fixed'), 4)).rejects.toThrow(InputError);
  });
});

describe('the ranking of imperfections', () => {
  test.each([
    ['drift', 'pcm', { age: '1y', driftCompensation: false }],
    ['wire resistance', 'reram', { driverResistance: 10_000 }],
    ['conductance levels', 'reram', { 'weightRange.w': 0.1 }],
  ])('puts %s first where it alone breaks the network', async (name, target, settings) => {
    const [first, ...others] = await rankImperfections(relay(), await openTarget(target, { settings }));
    expect(first).toMatchObject({ name, pass: false });
    expect(others.map(({ pass }) => pass)).toEqual(others.map(() => true));
    expect(others.map((other) => other.name)).toContain('read noise');
    expect(others.map((other) => other.name)).not.toContain('stuck cells');
  });

  test('is empty without any', async () => {
    expect(
      await rankImperfections(relay(), await openTarget('reram', { settings: { ideal: true } })),
    ).toEqual([]);
    expect(await rankImperfections(relay(), await openTarget('fixed'))).toEqual([]);
  });
});
