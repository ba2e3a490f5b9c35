import type { LoadedModel } from '../formats/loaded-model.js';
import { MissingDtError } from '../formats/missing-dt.js';
import { loadModel } from '../formats/model.js';
import type { Note } from '../ir/errors.js';
import { formatTime } from '../ir/units.js';
import { type ModelFlags, modelOptions } from './flags/model.js';
import { printNotes } from './output.js';

/** Loads a model and prints what was assumed. */
export async function openModel(file: string, flags: ModelFlags): Promise<LoadedModel> {
  const model = await loadModel(file, modelOptions(flags));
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
