/** The state of a fine-tuning run, in a file from which it goes on after a kill. */
import { existsSync } from 'node:fs';
import { type Container, unwrap, wrap } from '../../formats/container.js';
import { checkWritable, readBytes, writeAtomically } from '../../formats/files.js';
import { within } from '../../formats/place.js';
import { sum } from '../../ir/numbers.js';

/** Its body is a 32-byte key and then little-endian doubles. */
const SWT: Container = { tag: 'SWT', name: 'checkpoint of adapt', version: 1 };

export class Checkpoint {
  /** `key` is a SHA-256 of everything that decides the run. `arrays` are saved and restored in place. */
  constructor(
    private readonly file: string,
    private readonly key: Buffer,
    private readonly arrays: Float64Array[],
  ) {
    checkWritable(file);
  }

  /** Throws an `InputError` if the file is damaged or no checkpoint, so that it is never overwritten unseen. */
  restore(): 'absent' | 'other run' | 'restored' {
    const { file, key, arrays } = this;
    if (!existsSync(file)) return 'absent';
    const bytes = readBytes(file);
    const { body } = within(`${file} (delete it to start again)`, () => unwrap(SWT, bytes));
    const length = key.length + sum(arrays.map(({ byteLength }) => byteLength));
    if (body.length !== length || !key.equals(body.subarray(0, key.length))) return 'other run';
    let at = key.length;
    for (const { buffer, byteOffset, byteLength } of arrays)
      at += body.copy(new Uint8Array(buffer, byteOffset, byteLength), 0, at);
    return 'restored';
  }

  save(): Promise<void> {
    const parts = this.arrays.map(
      ({ buffer, byteOffset, byteLength }) => new Uint8Array(buffer, byteOffset, byteLength),
    );
    return writeAtomically(this.file, wrap(SWT, Buffer.concat([this.key, ...parts])));
  }
}
