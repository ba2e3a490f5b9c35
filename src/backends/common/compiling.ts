import { FitError, type Refusal } from '../../ir/errors.js';
import type { Exercise, Instance, TargetImage } from './backend.js';

export async function refusalsOf(attempt: () => unknown): Promise<Refusal[]> {
  try {
    await attempt();
    return [];
  } catch (error) {
    if (error instanceof FitError) return error.refusals;
    throw error;
  }
}

/** Energy depends on activity, so the instance first runs the exercise that it was calibrated on, if there is one. */
export async function imageOf(
  bytes: Uint8Array,
  instance: Instance,
  exercise?: Exercise,
): Promise<TargetImage> {
  await exercise?.(instance);
  const { notes, figures, layout } = await instance.diagnostics();
  await instance.close();
  return { bytes, notes, figures, layout };
}
