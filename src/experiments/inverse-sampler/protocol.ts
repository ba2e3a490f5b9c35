import type { Instance, Phase, Recording } from '../../index.js';
import type { Job } from '../experiment.js';
import { BINS, type Layout, type Size, samplerNetwork } from './network.js';

const SETTLING = 0.1;
const SAMPLE_INTERVAL = 0.2;
const STIMULUS_SECONDS = 0.05;
const STIMULUS_HERTZ = 30_000;

export const SAVED_PROTOCOL: Phase[] = [{ name: 'sample', duration: 2, learning: false }];

export interface Wired {
  size: Size;
  allocation: number[];
}

export function run(
  instance: Instance,
  { dt }: Size,
  seconds: number,
  record?: string[],
): Promise<Recording> {
  return instance.run(Math.round(seconds / dt), { record });
}

export async function showSample(instance: Instance, size: Size, bin: number): Promise<void> {
  const stimulus = Array.from({ length: BINS }, (_, k) => (k === bin ? STIMULUS_HERTZ : 0));
  await instance.run(Math.round(STIMULUS_SECONDS / size.dt), { inputs: { stimulus } });
  await run(instance, size, SAMPLE_INTERVAL - STIMULUS_SECONDS);
}

export async function loadSettled(job: Job, size: Size, layout: Layout): Promise<Instance> {
  const instance = await job.load(
    () => samplerNetwork(size, layout),
    async (exercised) => {
      await run(exercised, size, SETTLING);
      for (const bin of [0, BINS - 1]) await showSample(exercised, size, bin);
    },
  );
  await run(instance, size, SETTLING);
  return instance;
}
