import { expect, onTestFinished, test, vi } from 'vitest';
import { startProgress } from '../../../src/cli/output.js';

test('progress gives the time left, from the speed of the current stage alone', () => {
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => vi.restoreAllMocks());
  const progress = startProgress('Calibrating');
  const at = (seconds, ...update) => {
    now.mockReturnValue(1000 * seconds);
    progress.update(...update);
  };
  at(0, 0);
  at(10, 0.25);
  at(20, 0, 'Running');
  at(80, 0.1);
  at(3620, 0.25);
  expect(write.mock.calls.map(([text]) => /[CR].*[^\n]/.exec(text)[0])).toEqual([
    'Calibrating 25%, 30 s left',
    'Running 0%',
    'Running 10%, 9 min left',
    'Running 25%, 3 h 0 min left',
  ]);
});
