import { checkNotRead } from '../formats/files.js';
import { MOST_LATENCY, readRecordedRun, splitRecordingFlag } from '../formats/recorded-run.js';
import { InputError } from '../ir/errors.js';
import type { Network } from '../ir/network.js';
import type { Sample } from '../ir/trace.js';
import type { Examination } from '../verify/examine.js';
import { examineRecording, type VerifyRecordingOptions } from '../verify/recording/index.js';
import type { RecordingFlags } from './flags/external.js';
import type { InputFlags } from './flags/input.js';

/** Judges the files of --recording. `outputs` are the files that the command is to write. */
export async function examineRecordingFiles(
  network: Network,
  { recording = [], latency, timeFirst, input }: RecordingFlags & InputFlags,
  options: VerifyRecordingOptions & { samples: Sample[] },
  outputs: (string | undefined)[],
): Promise<Examination> {
  const files = recording.map((text) => splitRecordingFlag(text).file);
  for (const output of outputs) if (output !== undefined) checkNotRead(output, files);
  if (input === undefined && !network.protocol && network.sources.some(({ kind }) => kind === 'input'))
    throw new InputError('A recording is judged on the input that it was made with. Give that with --input.');
  const stated = typeof latency === 'object' ? Object.values(latency) : [latency ?? 0];
  const spareSteps = Math.max(MOST_LATENCY, ...stated);
  const { recordings, ...read } = await readRecordedRun(recording, network, options.samples, {
    timeFirst,
    spareSteps,
  });
  return examineRecording(network, recordings, { ...options, ...read, latency });
}
