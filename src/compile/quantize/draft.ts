import type { BufferId, ProgramBuffer } from '../program.js';

/** The buffers and counters of an integer program while its kernels are translated. */
export class IntegerDraft {
  constructor(
    readonly buffers: ProgramBuffer[],
    readonly counters: string[] = [],
    private readonly tables = new Map<string, BufferId>(),
  ) {}

  /** For a translation that may be discarded. */
  copy(): IntegerDraft {
    return new IntegerDraft([...this.buffers], [...this.counters], new Map(this.tables));
  }

  add(buffer: ProgramBuffer): BufferId {
    return this.buffers.push(buffer) - 1;
  }

  counter(name: string): number {
    const { counters } = this;
    return counters.includes(name) ? counters.indexOf(name) : counters.push(name) - 1;
  }

  /** Equal tables are stored once. */
  table(owner: string, initial: Int32Array): BufferId {
    const format = { bits: 32, scale: 1, limit: 2 ** 31 - 1, storage: 32 } as const;
    const name = `${owner}:table#${this.tables.size}`;
    const key = Buffer.from(initial.buffer).toString('latin1');
    const id =
      this.tables.get(key) ??
      this.add({ name, owner, role: 'table', length: initial.length, initial, format });
    this.tables.set(key, id);
    return id;
  }
}
