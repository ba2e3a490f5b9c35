// An integer program is stored as a board image, whose format is fixed and whose reader proves it safe to run.

import { decodeImage } from '../../compile/image/decode.js';
import { encodeImage } from '../../compile/image/encode.js';
import type { BufferId, Program, ProgramBuffer } from '../../compile/program.js';
import { demand } from '../../ir/validate-parts.js';

/** The executable part of an image, and the names and scales that it leaves out. */
export interface StoredProgram extends Pick<Program, 'dt' | 'counters' | 'notes'> {
  image: Uint8Array;
  buffers: Omit<ProgramBuffer, 'initial' | 'length'>[];
  /** Of each operation. */
  owners: string[];
  signals: [string, BufferId][];
}

export function storeProgram(program: Program): StoredProgram {
  const { dt, counters, notes, buffers, operations, signals } = program;
  const { bytes, size } = encodeImage(program);
  return {
    image: bytes.subarray(0, size),
    dt,
    buffers: buffers.map(({ initial: _initial, length: _length, ...description }) => description),
    owners: operations.map(({ owner }) => owner),
    signals: [...signals],
    counters,
    notes,
  };
}

export function restoreProgram({ image, buffers, owners, signals, ...rest }: StoredProgram): Program {
  const { program } = decodeImage(image);
  const described =
    buffers.length === program.buffers.length &&
    owners.length === program.operations.length &&
    rest.counters.length === program.counters.length;
  demand(described, 'its program and the description of it differ');
  return {
    ...rest,
    arithmetic: 'integer',
    signals: new Map(signals),
    buffers: program.buffers.map(({ length, initial }, id) => ({
      ...buffers[id],
      length,
      // An image narrows indices where it can.
      initial:
        buffers[id].role === 'index' && typeof initial !== 'number' ? Int32Array.from(initial) : initial,
    })),
    operations: program.operations.map((operation, k) => ({ ...operation, owner: owners[k] })),
  };
}
