import { type Instance, type Trace, totals } from '../../index.js';
import type { Simulation } from '../experiment.js';
import { mean, sum } from '../statistics.js';
import { countSpikes, decode } from './measures.js';
import type { Size } from './network.js';
import { loadSettled, run, SAVED_PROTOCOL, type Wired } from './protocol.js';

export const POPULATIONS = ['sampler', 'sampler_inhibitory', 'sensory', 'sensory_inhibitory'];
export const SAMPLING_SECONDS = 20;

const EXAMPLE_SECONDS = 2;

/** What the network does when it is left alone. */
export interface Activity {
  /** The active cluster in each frame. */
  sampler: Uint8Array;
  sensory: Uint8Array;
  /** In hertz, for each of `POPULATIONS`. */
  rates: number[];
  /** The share of the sampler's spikes that come from its active cluster. */
  winnerShare: number;
  example?: Record<string, Trace>;
}

export async function watch(instance: Instance, size: Size, illustrate: boolean): Promise<Activity> {
  const example = await run(instance, size, EXAMPLE_SECONDS, ['sampler', 'sensory']);
  const recording = await run(instance, size, SAMPLING_SECONDS, POPULATIONS);
  const [samplerCounts, sensoryCounts] = [recording.sampler, recording.sensory].map((spikes) =>
    countSpikes(spikes, size.dt, size.clusterSize),
  );
  const sampler = decode(samplerCounts);
  const fromWinners = sum(Array.from(sampler, (winner, frame) => samplerCounts[winner][frame]));
  return {
    sampler,
    sensory: decode(sensoryCounts),
    rates: POPULATIONS.map((name) => mean(totals(recording[name])) / SAMPLING_SECONDS),
    winnerShare: fromWinners / sum(samplerCounts.map(sum)),
    ...(illustrate && { example }),
  };
}

export const spontaneous: Simulation<unknown, Wired, Activity> = {
  name: 'spontaneous',
  async run({ size, allocation }, job) {
    const instance = await loadSettled(job, size, { allocation });
    await job.keep(instance, SAVED_PROTOCOL);
    return job.test(instance, (tested) => watch(tested, size, job.illustrates));
  },
};
