import type { SearchResult } from '../convert/frameworks/search.js';
import type { LoadedModel } from '../formats/loaded-model.js';
import { MissingDtError } from '../formats/missing-dt.js';
import { loadModel } from '../formats/model.js';
import type { SampleOptions } from '../formats/samples.js';
import { InputError, type Note } from '../ir/errors.js';
import type { Sample } from '../ir/trace.js';
import { formatTime } from '../ir/units.js';
import type { ExpectedMatch } from '../run/expected.js';
import { type ModelFlags, modelOptions } from './flags/model.js';
import { printNotes } from './output.js';

type Flags = ModelFlags & Omit<SampleOptions, 'onNote'> & { seed?: number };

export interface OpenedModel extends LoadedModel {
  /** What the search of `--expected` chose, in place of `--from`. */
  found?: SearchResult;
}

async function search(file: string, flags: Flags): Promise<SearchResult | undefined> {
  const { expected, input, from } = flags;
  if (expected === undefined) return undefined;
  if (input === undefined)
    throw new InputError(
      '--expected is what the framework gave on some input. Give that input with --input.',
    );
  const { isNirFile, searchConvention } = await import('./expected.js');
  if (from !== undefined || !isNirFile(file)) return undefined;
  return searchConvention(file, { ...flags, expected }, modelOptions(flags));
}

/** Loads a model and prints what was assumed. With `--expected` and no `--from`, it finds how to step a NIR file. */
export async function openModel(file: string, flags: Flags): Promise<OpenedModel> {
  const found = await search(file, flags);
  const model = await loadModel(file, found?.options ?? modelOptions(flags));
  printNotes(model.notes);
  return { ...model, found };
}

/** The same for a look at the structure, which a missing time step need not stop. */
export async function openModelAtAnyDt(file: string, flags: ModelFlags): ReturnType<typeof openModel> {
  if (flags.expected !== undefined)
    throw new InputError('--expected needs a run. Give it to run, verify or convert, and use --from here.');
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

/**
 * Checks that float is the network that was trained. With `--expected` it compares the two. For a NIR file with
 * neither that nor `--from`, it looks for signs that they differ. The caller prints the notes.
 */
export async function checkAgainstFramework(
  file: string,
  model: OpenedModel,
  samples: readonly Sample[],
  flags: Flags,
): Promise<{ expected?: ExpectedMatch; notes: Note[] }> {
  const { expected } = flags;
  if (expected !== undefined)
    return (await import('./expected.js')).compareWithExpected(file, model, samples, { ...flags, expected });
  if (!model.writers) return { notes: [] };
  const { spikeCapNotes } = await import('../convert/frameworks/hints.js');
  return { notes: await spikeCapNotes(model.network, samples, model.writers) };
}
