// The C functions that read, write, reset, save and restore the state.

import { changedBy } from '../../compile/image/format.js';
import type { BufferId, Format, Program } from '../../compile/program.js';
import type { Ports } from '../ports.js';
import type { Storage } from './storage.js';
import { block, comment, indent, type Lines, loop, paragraphs } from './text.js';

/** A tag in front of saved weights, and a checksum after them. */
const FRAME_BYTES = 8;

const bytesPerCell = (program: Program, id: BufferId): number =>
  Math.ceil((program.buffers[id].format as Format).bits / 8);

/** The variables of synapses that running changes. */
export function learnedBuffers(program: Program): BufferId[] {
  return [...changedBy(program)].filter((id) => program.buffers[id].role === 'synapse').sort((a, b) => a - b);
}

export function savedWeightBytes(program: Program): number {
  return learnedBuffers(program).reduce(
    (sum, id) => sum + program.buffers[id].length * bytesPerCell(program, id),
    FRAME_BYTES,
  );
}

export class AccessWriter {
  private readonly program: Program;

  constructor(
    private readonly storage: Storage,
    private readonly ports: Ports,
    private readonly name: string,
    /** Saved weights start with it, so that those of another build are refused. */
    private readonly tag: number,
    /** Whether the state has `input_changed`. */
    private readonly keepsDeliveries: boolean,
  ) {
    this.program = storage.program;
  }

  write(): string[] {
    return paragraphs(this.read(), this.writeCell(), this.resets(), this.learning(), this.saving());
  }

  private cases(ids: Iterable<BufferId>, body: (id: BufferId) => Lines, otherwise: string): Lines {
    const each = [...ids].map((id) => [
      `case ${id}: ${comment(this.program.buffers[id].name)}`,
      indent(body(id)),
    ]);
    return block('switch (buffer)', each, 'default:', indent(otherwise));
  }

  private mutable(): BufferId[] {
    return [...this.program.buffers.keys()].filter((id) => this.storage.field(id));
  }

  private read(): Lines {
    const { name, program, storage } = this;
    const filled = [...program.buffers.keys()].filter((id) => program.buffers[id].length > 0);
    return block(
      `int32_t ${name}_read(const ${name}_state *state, uint32_t buffer, uint32_t index)`,
      '(void)state;',
      this.cases(
        filled,
        (id) => `return index < ${program.buffers[id].length} ? ${storage.get(id, 'index')} : 0;`,
        'return 0;',
      ),
    );
  }

  private writeCell(): Lines {
    const { name, program, storage } = this;
    const body = (id: BufferId): Lines => {
      const { length, role, invalidates } = program.buffers[id];
      const { low, high } = storage.intervals[id];
      const outside = [
        length > 0 ? `index >= ${length}` : '1',
        low > -(2 ** 31) && `value < ${low}`,
        high < 2 ** 31 - 1 && `value > ${high}`,
      ];
      return [
        `if (${outside.filter(Boolean).join(' || ')}) return 0;`,
        role === 'source' &&
          this.keepsDeliveries &&
          `if (${storage.get(id, 'index')} != value) state->input_changed = 1;`,
        storage.set(id, 'index', 'value'),
        invalidates !== undefined && storage.set(invalidates, '0', '1'),
        'return 1;',
      ];
    };
    return block(
      `int ${name}_write(${name}_state *state, uint32_t buffer, uint32_t index, int32_t value)`,
      '(void)state, (void)index, (void)value;',
      this.cases(this.mutable(), body, 'return 0;'),
    );
  }

  private resets(): Lines {
    const { name, program, storage, ports } = this;
    const restore = (id: BufferId): Lines => {
      const { length, initial } = program.buffers[id];
      const field = storage.field(id);
      return [
        field?.isBits && loop('k', field.elements, `${field.array}[k] = 0;`),
        length > 0 &&
          !(field?.isBits && initial === 0) &&
          loop('n', length, storage.set(id, 'n', storage.initial(id).get('n'))),
        'break;',
      ];
    };
    // A protocol that switches learning starts each sample with it on.
    const isScheduled = (id: BufferId): boolean => ports.schedule.some(({ buffer }) => buffer === id);
    const lasting = (id: BufferId): boolean =>
      program.buffers[id].role === 'synapse' || (ports.learningSwitches.includes(id) && !isScheduled(id));
    const resetting = (ids: BufferId[]): Lines =>
      ids.map((id) => `${name}_reset_buffer(state, ${id}); ${comment(program.buffers[id].name)}`);
    return paragraphs(
      block(
        `void ${name}_reset_buffer(${name}_state *state, uint32_t buffer)`,
        this.keepsDeliveries ? 'state->input_changed = 1;' : '(void)state;',
        this.cases(this.mutable(), restore, 'break;'),
      ),
      block(
        `void ${name}_restart(${name}_state *state, uint32_t seed)`,
        'state->seed = seed;',
        'state->step = 0;',
        resetting(this.mutable().filter((id) => !lasting(id))),
      ),
      block(
        `void ${name}_reset(${name}_state *state, uint32_t seed)`,
        loop('k', `${name.toUpperCase()}_COUNTERS`, 'state->overflows[k] = 0;'),
        resetting(this.mutable().filter(lasting)),
        `${name}_restart(state, seed);`,
      ),
    );
  }

  private learning(): Lines {
    const switches = this.ports.learningSwitches.map((id) => this.storage.set(id, '0', 'on != 0'));
    return block(
      `void ${this.name}_set_learning(${this.name}_state *state, int on)`,
      switches.length > 0 ? switches : '(void)state, (void)on;',
    );
  }

  private saving(): Lines {
    const { name, program, storage } = this;
    const [put, take, checksum] = ['put bytes', 'take bytes', 'checksum'].map((wanted) =>
      storage.names.claim(wanted),
    );
    const [learned, size] = [learnedBuffers(program), savedWeightBytes(program)];
    const each = (body: (id: BufferId, width: number) => string): Lines =>
      learned
        .filter((id) => program.buffers[id].length > 0)
        .map((id) => {
          const width = bytesPerCell(program, id);
          return block(
            `for (uint32_t n = 0; n < ${program.buffers[id].length}; n++, k += ${width})`,
            body(id, width),
          );
        });
    return paragraphs(
      block(
        `static void ${put}(uint8_t *bytes, unsigned count, int32_t value)`,
        loop('k', 'count', 'bytes[k] = (uint8_t)((uint32_t)value >> 8 * k);'),
      ),
      block(
        `static int32_t ${take}(const uint8_t *bytes, unsigned count)`,
        'uint32_t word = 0;',
        loop('k', 'count', 'word = word >> 8 | (uint32_t)bytes[k] << 24;'),
        'return (int32_t)word >> (32 - 8 * count);',
      ),
      [
        comment('FNV-1a.'),
        block(
          `static int32_t ${checksum}(const uint8_t *bytes)`,
          'uint32_t hash = 0x811c9dc5u;',
          loop('k', size - 4, 'hash = (hash ^ bytes[k]) * 0x01000193u;'),
          'return (int32_t)hash;',
        ),
      ],
      block(
        `void ${name}_save_weights(const ${name}_state *state, uint8_t *bytes)`,
        'uint32_t k = 4;',
        learned.length === 0 && '(void)state;',
        `${put}(bytes, 4, ${this.tag});`,
        each((id, width) => `${put}(bytes + k, ${width}, ${storage.get(id, 'n')});`),
        `${put}(bytes + k, 4, ${checksum}(bytes));`,
      ),
      block(
        `int ${name}_restore_weights(${name}_state *state, const uint8_t *bytes)`,
        'uint32_t k = 4;',
        learned.length === 0 && '(void)state, (void)k;',
        `if (${take}(bytes, 4) != ${this.tag} || ${take}(bytes + ${size - 4}, 4) != ${checksum}(bytes)) return 0;`,
        each((id, width) => `${name}_write(state, ${id}, n, ${take}(bytes + k, ${width}));`),
        'return 1;',
      ),
    );
  }
}
