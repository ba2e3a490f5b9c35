import type { Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import type { Sample } from '../../ir/trace.js';
import type { Backend, Figure } from '../common/backend.js';
import { checkIsBoard } from './settings.js';

export interface Deployment {
  /** The bytes of the image that were sent: none if the board held it already. */
  uploaded: number;
  figures: Figure[];
  notes: Note[];
}

/** Leaves on a board the image that a run of these samples would use. */
export async function deploy(
  network: Network,
  backend: Backend,
  samples: Sample[],
  seed: number,
): Promise<Deployment> {
  // What has a simulator of its own arithmetic is a device.
  if (!backend.simulator) checkIsBoard(backend.profile);
  const instance = await backend.load(network, { seed, calibration: samples });
  try {
    const { figures, notes } = await instance.diagnostics();
    return { uploaded: figures.find(({ name }) => name === 'uploaded')?.value ?? 0, figures, notes };
  } finally {
    await instance.close();
  }
}
