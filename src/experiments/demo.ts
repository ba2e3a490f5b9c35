import { openTarget, type TargetOptions } from '../backends/open.js';
import type { Network } from '../ir/network.js';
import type { Verdict } from '../verify/verdict.js';
import { perform } from './harness/perform.js';
import { frozen } from './harness/trained.js';
import { sharesOf } from './prior-replay/outcome.js';
import { type Result, replay } from './prior-replay/protocol.js';
import type { Condition } from './prior-replay/recipes.js';

/** How often each of the two stimuli is shown. */
export const PRIOR = [0.7, 0.3];

export interface Act {
  title: string;
  network: Network;
  target: string;
  options?: TargetOptions;
  expected: Verdict['verdict'];
}

/** Trains the small prior-replay network in float. `shares` is how often it then replays each stimulus. */
export async function learnPrior(
  seed: number,
  onProgress: (fraction: number) => void,
): Promise<{ network: Network; shares: number[] }> {
  const condition: Condition = { circuit: 'plain', probabilities: PRIOR, decides: false };
  const { profile: target } = await openTarget('float');
  const recipe = { fingerprint: '', simulation: replay.name, condition, options: {}, seed, index: 0, target };
  const { network, result } = await perform(
    {
      experiment: 'prior-replay',
      recipe: { ...recipe, quick: true, learning: true, keep: true },
      checkpointSeconds: Infinity,
    },
    onProgress,
  );
  return { network: network as Network, shares: sharesOf(result as Result) };
}

/** The verifications that the demo shows, in order. */
export function actsFor(learning: Network): Act[] {
  const network = frozen(learning);
  return [
    {
      title: 'In fixed point, while it goes on learning',
      network: learning,
      target: 'fixed',
      expected: 'pass',
    },
    { title: 'Programmed into resistive crossbars', network, target: 'reram', expected: 'pass' },
    {
      title: 'On a board, over its serial protocol',
      network,
      target: 'board',
      options: { port: 'virtual' },
      expected: 'pass',
    },
    {
      title: 'With too few bits',
      network,
      target: 'fixed',
      options: { settings: { weightBits: 3 } },
      expected: 'fail',
    },
  ];
}
