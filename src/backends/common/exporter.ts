import type { Profile } from '../../compile/profile.js';
import type { Build } from '../../formats/build/index.js';
import type { Note } from '../../ir/errors.js';
import type { Sample } from '../../ir/trace.js';
import type { Figure } from './backend.js';

/** What every format of `export` is given. */
export interface ExportRequest {
  build: Build;
  /** A C identifier, for the names of files, functions and modules. */
  name: string;
  /** Input to record in self-tests and examples. At least one sample. */
  samples: readonly Sample[];
  /** The board to export for, where the format depends on one. */
  machine?: string;
  /** For firmware: a C file with the functions that read its input and write its output. */
  hooks?: string;
  /** For firmware: the speed of its serial port. By default 115200. */
  baud?: number;
  /** @internal The target with the user's settings, which can differ from that of the build. */
  profile?: Profile;
  onProgress?(fraction: number, stage: string): void;
}

/** A build in another tool's form. */
export interface Export {
  /** By their paths within the output folder. */
  files: Record<string, string | Uint8Array>;
  /** Those of them that are programs for this computer. */
  executables?: string[];
  /** Memory, speed and the like. */
  figures: Figure[];
  notes: Note[];
  /** What to do with the files, such as the command that builds or flashes them. */
  nextStep: string;
}

export type Exporter = (request: ExportRequest) => Promise<Export>;
