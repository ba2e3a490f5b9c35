import type { Backend } from '../backends/common/backend.js';
import { checkNotRead, checkWritable } from '../formats/files.js';
import { MissingDtError } from '../formats/missing-dt.js';
import { loadModel } from '../formats/model.js';
import { loadSamples } from '../formats/samples.js';
import type { Note } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import type { Sample } from '../ir/trace.js';
import { formatTime } from '../ir/units.js';
import type { JobFlags, TargetFlags } from './flags/job.js';
import type { ModelFlags } from './flags/model.js';
import { type Progress, printNotes, startProgress } from './output.js';

/** What the shared flags ask for. */
export interface Job {
  network: Network;
  samples: Sample[];
  backend: Backend;
  seed: number;
  /** What was assumed about the model and the input. They have been printed. */
  notes: Note[];
}

/** Loads a model and prints what was assumed. */
export async function openModel(
  file: string,
  { dt, reset }: ModelFlags,
): Promise<Pick<Job, 'network' | 'notes'>> {
  const model = await loadModel(file, { dt, reset });
  printNotes(model.notes);
  return model;
}

/** The same for a look at the structure, which a missing time step need not stop. */
export async function openModelAtAnyDt(file: string, flags: ModelFlags): ReturnType<typeof openModel> {
  try {
    return await openModel(file, flags);
  } catch (error) {
    if (!(error instanceof MissingDtError)) throw error;
    const { network, notes } = await openModel(file, { ...flags, dt: error.likely });
    const message = `The file does not say its time step, so ${formatTime(error.likely)} is used here. Give --dt to run it.`;
    const warning: Note = { level: 'warning', subject: network.name, message };
    printNotes([warning]);
    return { network, notes: [...notes, warning] };
  }
}

/** It starts with each upload, so that a short one shows nothing however long the calibration took. */
function uploadProgress(): (fraction: number) => void {
  let progress: Progress;
  return (fraction) => {
    if (fraction === 0) progress = startProgress('Uploading');
    if (fraction < 1) progress.update(fraction);
    else progress.done();
  };
}

export async function openBackend({ target, set, port }: TargetFlags): Promise<Backend> {
  const { openTarget } = await import('../backends/open.js');
  return openTarget(target, { settings: set, port, onUpload: uploadProgress() });
}

/** Only a device has a port, and a run that was meant for one must not pass for it unnoticed. */
function portNotes({ profile, simulator }: Backend, port?: string): Note[] {
  if (port === undefined || simulator) return [];
  const message = '--port has no effect on this target. Add --target board to use it.';
  return [{ level: 'warning', subject: profile.name, message }];
}

/**
 * First checks that the files which the command is to write can be written, and are none that it reads.
 * This module is heavy: a command imports it inside its action.
 */
export async function loadJob(
  file: string,
  flags: JobFlags,
  outputs: (string | undefined)[] = [],
): Promise<Job> {
  const { dt, reset, input, labels, target, port } = flags;
  for (const output of outputs.filter((each) => each !== undefined)) {
    checkWritable(output);
    checkNotRead(output, [file, input, labels, target]);
  }
  // A NIR file is read on another thread, while this one loads the target.
  const [{ network, notes }, backend] = await Promise.all([
    loadModel(file, { dt, reset }),
    openBackend(flags),
  ]);
  printNotes(notes);
  const assumed = portNotes(backend, port);
  const samples = await loadSamples(network, { ...flags, onNote: (note) => assumed.push(note) });
  printNotes(assumed);
  return { network, samples, backend, seed: flags.seed, notes: [...notes, ...assumed] };
}
