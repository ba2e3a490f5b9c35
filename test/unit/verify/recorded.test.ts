import { expect, test } from 'vitest';
import { models, NetworkBuilder, openTarget, rules } from '../../../src/index.js';
import { findRecorded } from '../../../src/run/recorded.js';
import { runReport } from '../../../src/run/report.js';

/** Named as the nodes of nested NIR graphs are. */
const builder = new NetworkBuilder({ dt: '1ms' });
const [only, left, , last] = ['one.lif1', 'two.left', 'two.right', 'three.lif12'].map((name) =>
  builder.population(name, 2, models.lif({ bias: 2 })),
);
builder.connect(only, left, { name: 'one.lin', weights: 0, rule: rules.pairStdp() });
builder.output(last, 'out');
const network = builder.build();

test.each([
  ['one', 'one.lif1'],
  ['one.lif', 'one.lif1'],
  ['one:v', 'one.lif1:v'],
  ['out:v', 'three.lif12:v'],
])('%s is taken to mean %s, with a note', (text, signal) => {
  const { signals, notes } = findRecorded(network, [text]);
  expect([...signals]).toEqual([[text, signal]]);
  expect(notes).toMatchObject([{ subject: text, message: expect.stringContaining(signal) }]);
});

test('full names need no note, except that of a projection', () => {
  expect(findRecorded(network, ['out', 'two.left', 'two.left:v', 'one.lin:x', 'one.lin:w']).notes).toEqual(
    [],
  );
  expect(findRecorded(network, ['one.lin']).notes[0].message).toContain('its weights');
});

test.each([
  ['two', 'any of two.left, two.right'],
  ['on', 'nothing named "on"'],
  ['three.lif1', 'Did you mean "three.lif12"?'],
  ['two.left:u', 'Choose from: v, spike'],
  ['out,two.left', 'once for each'],
])('%s is refused before the target loads', async (text, words) => {
  const backend = { load: () => expect.unreachable() };
  await expect(runReport(network, backend, [{ steps: 1 }], { record: [text] })).rejects.toThrow(words);
});

test('results go by the text that was typed', async () => {
  const options = { record: ['one', 'one.lif1'] };
  const { counts, events } = await runReport(network, await openTarget('float'), [{ steps: 20 }], options);
  // Towards 2 with a time constant of 20 steps, v passes 1 in step 14.
  expect(counts).toEqual({ one: [Float64Array.of(1, 1)], 'one.lif1': [Float64Array.of(1, 1)] });
  expect(events).toEqual(options.record);
});
