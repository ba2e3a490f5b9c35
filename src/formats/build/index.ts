import { extname } from 'node:path';
import type { Profile } from '../../compile/profile.js';
import type { Compiled, Ranges } from '../../compile/program.js';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { type Container, unwrap, wrap } from '../container.js';
import { readBytes, writeAtomically } from '../files.js';
import { decodeNative, encodeNative } from '../native/index.js';
import { within } from '../place.js';
import { restoreProgram, type StoredProgram, storeProgram } from './program.js';
import { decodeRecord, encodeRecord } from './record.js';

const SWB: Container = { tag: 'SWB', name: '.swb build', version: 1 };
/** As many as a board keeps. */
const HASH_BYTES = 8;

/** A network with the very integers that one target runs for it. It is never calibrated again. */
export interface Build {
  /** The original, which is the reference of every verdict. */
  readonly network: Network;
  /** The network that the integers come from, if `adapt` has changed it. */
  readonly adapted?: Network;
  /** The target, with its settings. */
  readonly profile: Profile;
  readonly seed: number;
  /** 16 hexadecimal digits that change with anything in the build. */
  readonly hash: string;
  /** @internal */
  readonly compiled: Compiled;
  /** @internal The `sampleDigest` of each sample that the integers were chosen on. */
  readonly calibratedOn: readonly string[];
  /** @internal The file. Writing it anew under a later release could change its hash. */
  readonly bytes: Uint8Array;
}

interface StoredBuild extends Pick<Build, 'profile' | 'seed' | 'calibratedOn'> {
  /** As .swn files. */
  network: Uint8Array;
  adapted?: Uint8Array;
  ranges: Ranges;
  program?: StoredProgram;
  device?: unknown;
}

function restore(body: Buffer): Omit<Build, 'hash' | 'bytes'> {
  const { network, adapted, profile, seed, calibratedOn, ranges, program, device } = decodeRecord(
    body,
  ) as StoredBuild;
  if (!(profile.settings && ranges.peaks && Number.isInteger(seed) && Array.isArray(calibratedOn)))
    throw new TypeError('a part is missing');
  return {
    network: decodeNative(network),
    adapted: adapted && decodeNative(adapted),
    profile,
    seed,
    calibratedOn,
    compiled: { ranges, program: program && restoreProgram(program), device },
  };
}

/** @internal */
export function decodeBuild(bytes: Uint8Array): Build {
  const { body, digest } = unwrap(SWB, bytes);
  try {
    return { ...restore(body), hash: digest.toString('hex', 0, HASH_BYTES), bytes };
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`its body is not a build (${(error as Error).message}). Compile it again.`);
  }
}

/** @internal The result is read back from its bytes, so that what is verified in memory is what a file holds. */
export function encodeBuild({ network, adapted, compiled, ...rest }: Omit<Build, 'hash' | 'bytes'>): Build {
  const stored: StoredBuild = {
    ...rest,
    network: encodeNative(network),
    adapted: adapted && encodeNative(adapted),
    ranges: compiled.ranges,
    program: compiled.program && storeProgram(compiled.program),
    device: compiled.device,
  };
  return decodeBuild(wrap(SWB, encodeRecord(stored)));
}

/** Reads a `.swb` file. One that is damaged, or from a later release, is refused as such. */
export async function loadBuild(file: string): Promise<Build> {
  const bytes = readBytes(file);
  return within(file, () => decodeBuild(bytes));
}

/** Writes a `.swb` file. */
export async function saveBuild(build: Build, file: string): Promise<void> {
  if (extname(file).toLowerCase() !== '.swb')
    throw new InputError(`${file}: the name of a build ends in .swb.`);
  await writeAtomically(file, build.bytes);
}
