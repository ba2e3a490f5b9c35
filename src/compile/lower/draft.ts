import type { Note } from '../../ir/errors.js';
import { streamOf } from '../../ir/random.js';
import type {
  BufferId,
  Instruction,
  Kernel,
  Operation,
  Program,
  ProgramBuffer,
  Register,
} from '../program.js';
import { type Node, topologicalOrder } from './graph.js';

export interface PendingStore {
  buffer: BufferId;
  value: Node;
}

type BufferFields = Pick<ProgramBuffer, 'role' | 'length'> & Partial<ProgramBuffer>;

/** A Program while it is being written. */
export class Draft {
  readonly program: Program;
  private readonly counts = new Map<string, number>();

  /** A pass that rewrites a program's operations starts from that program's buffers. */
  constructor(
    readonly dt: number,
    base?: Program,
  ) {
    const buffers = base?.buffers.map((buffer) => ({ ...buffer })) ?? [];
    this.program = {
      arithmetic: 'float64',
      dt,
      signals: new Map(),
      counters: [],
      notes: [],
      ...base,
      buffers,
      operations: [],
    };
  }

  /** A buffer that only the program itself uses. */
  internal(owner: string, label: string, fields: BufferFields): BufferId {
    const name = `${owner}:${label}#${this.next(`${owner}:${label}`)}`;
    return this.program.buffers.push({ name, owner, initial: 0, ...fields }) - 1;
  }

  /** A buffer that users reach as `owner:variable`. */
  signal(owner: string, variable: string, fields: BufferFields): BufferId {
    const name = `${owner}:${variable}`;
    const buffer = this.program.buffers.push({ name, owner, initial: 0, ...fields }) - 1;
    this.program.signals.set(name, buffer);
    return buffer;
  }

  find(owner: string, variable: string): BufferId | undefined {
    return this.program.signals.get(`${owner}:${variable}`);
  }

  /** For names that validation has already checked. */
  get(owner: string, variable: string): BufferId {
    const buffer = this.find(owner, variable);
    if (buffer === undefined) throw new Error(`No buffer was made for ${owner}:${variable}.`);
    return buffer;
  }

  /** The stream of the owner's next random draw. */
  stream(owner: string): number {
    return streamOf(`${owner} draw ${this.next(`${owner} draw`)}`);
  }

  push(operation: Operation): void {
    this.program.operations.push(operation);
  }

  note(level: Note['level'], subject: string, message: string): void {
    this.program.notes.push({ level, subject, message });
  }

  map(owner: string, length: number, stores: PendingStore[], when?: BufferId, start = 0): void {
    const kernel = this.kernel(owner, stores, (node) => {
      const { payload } = node;
      const oneSided = (payload.op === 'load' || payload.op === 'index') && payload.axis !== 'scalar';
      return oneSided ? { ...payload, axis: 'own', args: [] } : undefined;
    });
    if (kernel.stores.length > 0) this.push({ kind: 'map', owner, start, end: start + length, kernel, when });
  }

  /** Straight-line code for some stores. `replace` may put an instruction in the place of a node and all below it. */
  kernel(owner: string, pending: PendingStore[], replace: (node: Node) => Instruction | undefined): Kernel {
    const stores = pending.filter(({ buffer, value }) => !isOwnValue(value, buffer));
    const roots = stores.map(({ value }) => value);
    const instructions: Instruction[] = [];
    const registers = new Map<Node, Register>();
    const registerOf = (node: Node): Register => registers.get(node) as Register;
    for (const node of topologicalOrder(roots, (candidate) => replace(candidate) !== undefined)) {
      const instruction = replace(node) ?? this.instruction(owner, node, node.args.map(registerOf));
      registers.set(node, instruction ? instructions.push(instruction) - 1 : registerOf(node.args[0]));
    }
    return {
      instructions,
      stores: stores.map(({ buffer, value }) => ({ buffer, value: registerOf(value) })),
    };
  }

  private instruction(owner: string, { payload }: Node, args: Register[]): Instruction | undefined {
    if (payload.op === 'variable') return undefined;
    if (payload.op !== 'numbers') return { ...payload, args };
    const { values } = payload;
    const buffer = this.internal(owner, 'constant', {
      role: 'constant',
      length: values.length,
      initial: values,
    });
    return { op: 'load', buffer, offset: 0, axis: 'own', args };
  }

  private next(counter: string): number {
    const count = this.counts.get(counter) ?? 0;
    this.counts.set(counter, count + 1);
    return count;
  }
}

function isOwnValue({ payload }: Node, buffer: BufferId): boolean {
  return payload.op === 'load' && payload.buffer === buffer;
}
