// The core's own module: it runs the stages of a step in order, and joins their units to the memories and the ports.

import { CELL_BITS, FIRST_COUNTER_WORD, firstCell } from './layout.js';
import { describe } from './microcode.js';
import type { Plan, Stage } from './plan.js';
import * as text from './text.js';
import { anyOf, begin, gated, instance, type Lines, merged, range, sized } from './text.js';

export const CORE_PORTS = [
  ...['step_valid', 'step_ready', 'request_valid', 'request_ready', 'request_write', 'request_address'],
  ...['request_data', 'response_valid', 'response_ready', 'response_data'],
];

const PORT_DECLARATIONS = [
  'input wire clk',
  '// Synchronous. It stops a step, and leaves the memories as they are.',
  'input wire rst',
  '// Runs one step. The core is ready again when the step has ended.',
  'input wire step_valid',
  'output wire step_ready',
  '// Reads or writes one word between steps.',
  'input wire request_valid',
  'output wire request_ready',
  'input wire request_write',
  'input wire [23:0] request_address',
  'input wire [31:0] request_data',
  '// The word that was read.',
  'output reg response_valid',
  'input wire response_ready',
  'output reg [31:0] response_data',
];

const STATE_OUTPUTS = ['read_address', 'write', 'write_address', 'write_data'] as const;
const MULTIPLIER_OUTPUTS = ['multiply', 'multiply_a', 'multiply_b'] as const;
const SYNAPSE_OUTPUTS = ['synapse_address', 'synapse_size', 'synapse_write'] as const;
type Bus = (typeof STATE_OUTPUTS | typeof MULTIPLIER_OUTPUTS | typeof SYNAPSE_OUTPUTS)[number];

/** A stage, with the names of its signals. */
type Named<Unit extends Stage['unit']> = Extract<Stage, { unit: Unit }> & { name: string };

export class CoreWriter {
  /** The datapaths' modules, by name. */
  readonly modules = new Map<string, Lines>();
  private readonly widths: Record<Bus, number>;
  private readonly drivers = new Map<Bus, string[]>();
  private readonly stages: Named<Stage['unit']>[];
  private readonly declarations: Lines[] = [];
  private readonly sequence: Lines[] = [];
  /** The sequencer's one-bit registers, which a reset clears. */
  private readonly flags: string[] = [];
  /** Each datapath's overflows, and the flag on which they are added to their counter. */
  private readonly counts: { adding: string; count: string }[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly name: string,
  ) {
    const { state, synapse } = plan.addressBits;
    this.widths = {
      ...{ read_address: state, write: 1, write_address: state, write_data: 32 },
      ...{ multiply: 1, multiply_a: 32, multiply_b: 32 },
      ...{ synapse_address: synapse, synapse_size: 2, synapse_write: 1 },
    };
    this.stages = plan.stages.map((stage, k) => ({
      ...stage,
      name: `s${k}_${stage.unit === 'processor' ? 'microcode' : text.identifier(describe(stage.operation))}`,
    }));
  }

  write(): Lines {
    const last = this.stages.reduce((previous, stage) => this.schedule(stage, previous), 'steps');
    const units = [
      this.delivery(),
      ...this.named('datapath').map((stage) => this.datapath(stage)),
      this.processor(),
    ];
    const [counting, requests] = [this.counting(), this.requests(last)];
    const buses = Object.entries(this.widths) as [Bus, number][];
    return text.moduleOf(
      `${this.name}_core`,
      PORT_DECLARATIONS,
      text.paragraphs(
        [
          '// One unit at a time uses the memories and the multiplier.',
          buses.map(([bus, width]) => `wire ${range(width)}${bus};`),
          'wire [31:0] read_data, synapse_data;',
          'wire [63:0] product;',
        ],
        ...this.memories(),
        [
          'reg busy, was_written;',
          'wire steps = step_valid && step_ready;',
          this.flags.map((flag) => `reg ${flag};`),
          this.declarations,
        ],
        [
          '// Each stage starts when the one before it is done.',
          begin(
            'always @(posedge clk)',
            this.sequence,
            begin(
              'if (rst)',
              this.flags.map((flag) => `${flag} <= 1'b0;`),
            ),
          ),
        ],
        ...units,
        counting,
        requests,
        buses.map(([bus, width]) => `assign ${bus} = ${merged(width, this.drivers.get(bus) ?? [])};`),
        '// Not every network needs every bit of these.',
        "wire unused = &{1'b0, product, request_address, was_written};",
      ),
    );
  }

  private named<Unit extends Stage['unit']>(unit: Unit): Named<Unit>[] {
    return this.stages.filter((stage) => stage.unit === unit) as Named<Unit>[];
  }

  private drive(bus: Bus, value: string): void {
    this.drivers.set(bus, [...(this.drivers.get(bus) ?? []), value]);
  }

  private driveWhile(condition: string, bus: Bus, value: string | number): void {
    this.drive(bus, gated(condition, this.widths[bus], value));
  }

  /** Wires for a unit's outputs, and its connections to them. */
  private outputs(unit: string, buses: readonly Bus[]): [string, string][] {
    return buses.map((bus) => {
      this.declarations.push(`wire ${range(this.widths[bus])}${unit}_${bus};`);
      this.drive(bus, `${unit}_${bus}`);
      return [bus, `${unit}_${bus}`];
    });
  }

  private flag(name: string, next: string): string {
    this.flags.push(name);
    this.sequence.push(`${name} <= ${next};`);
    return name;
  }

  /** Adds a stage after the condition `previous`, and returns the condition on which it has ended. */
  private schedule(stage: Named<Stage['unit']>, previous: string): string {
    const { name } = stage;
    let [starts, skips] = [previous, ''];
    if (stage.unit !== 'processor' && (stage.onlyAfterWrite || stage.operation.when !== undefined)) {
      const { when } = stage.operation;
      const due = this.flag(`${name}_due`, previous);
      if (when !== undefined) this.driveWhile(due, 'read_address', this.plan.layout.places[when].word);
      const tested = this.flag(`${name}_tested`, due);
      const condition = when === undefined ? 'was_written' : '(|read_data)';
      [starts, skips] = [
        `${tested} && ${condition}`,
        ` || ${this.flag(`${name}_skipped`, `${tested} && !${condition}`)}`,
      ];
    }
    this.flag(`${name}_start`, starts);
    if (stage.unit !== 'datapath') {
      const running = this.flag(`${name}_running`, `(${starts}) || (${name}_running && !${stage.unit}_done)`);
      return `(${running} && ${stage.unit}_done)${skips}`;
    }
    this.declarations.push(`wire ${name}_done;`);
    let ended = `${name}_done`;
    for (const { counter, bits } of stage.datapath.counters) {
      const [count, word] = [`${name}_overflows_${counter}`, FIRST_COUNTER_WORD + counter];
      this.declarations.push(`wire ${range(bits)}${count};`);
      const reading = this.flag(`${count}_read`, ended);
      const adding = this.flag(`${count}_add`, reading);
      ended = this.flag(`${count}_write`, adding);
      this.driveWhile(reading, 'read_address', word);
      this.counts.push({ adding, count: `{${32 - bits}'d0, ${count}}` });
      this.drive('write', ended);
      this.driveWhile(ended, 'write_address', word);
    }
    return `${ended}${skips}`;
  }

  private counting(): Lines {
    if (this.counts.length === 0) return undefined;
    const flags = this.counts.map(({ adding }) => adding);
    const counts = this.counts.map(({ adding, count }) => gated(adding, 32, count));
    this.drive('write_data', 'overflow_total');
    return [
      "// After its run, a datapath's overflows are added to the counters in the state memory.",
      `wire [31:0] overflows = ${merged(32, counts)};`,
      'reg [31:0] overflow_total;',
      `always @(posedge clk) overflow_total <= ${anyOf(flags)} ? read_data + overflows : 32'd0;`,
    ];
  }

  private memories(): Lines[] {
    const { words, addressBits, layout, needsLoading } = this.plan;
    const sizes = [16, 8, 4].map((bits) =>
      Number(layout.places.some((place) => place.bits === bits && place.words > 0)),
    );
    return [
      '// Until the reset has taken effect the units can hold anything, so nothing is written during it.',
      instance(
        'spikewright_ram',
        'state_memory',
        { WORDS: words.state, ADDRESS_BITS: addressBits.state, FILE: `"${this.name}_state.hex"` },
        ['clk', 'read_address', 'read_data', ['write', 'write && !rst'], 'write_address', 'write_data'],
      ),
      instance(
        'spikewright_synapse_memory',
        'synapse_memory',
        {
          WORDS: words.synapse,
          WORD_BITS: addressBits.synapse - 3,
          SIZES: `3'b${sizes.join('')}`,
          ...(!needsLoading && { FILE: `"${this.name}_synapses.hex"` }),
        },
        [
          'clk',
          ['address', 'synapse_address'],
          ['size', 'synapse_size'],
          ['read_data', 'synapse_data'],
          ['write', 'synapse_write && !rst'],
          'write_data',
        ],
      ),
      instance('spikewright_multiplier', 'multiplier', {}, [
        'clk',
        ['start', 'multiply'],
        ['a', 'multiply_a'],
        ['b', 'multiply_b'],
        'product',
      ]),
    ];
  }

  private delivery(): Lines {
    const stages = this.named('delivery');
    if (stages.length === 0) return undefined;
    const { places } = this.plan.layout;
    const { state, synapse } = this.plan.addressBits;
    const byStage = (
      width: number,
      value: (operation: (typeof stages)[0]['operation']) => string | number,
    ): string =>
      merged(
        width,
        stages.map(({ name, operation }) => gated(`${name}_running`, width, value(operation))),
      );
    const wordOf = ({ buffer, offset }: { buffer: number; offset: number }): number =>
      places[buffer].word + offset;
    const productBits = (low: number, width: number): string =>
      text.concatenation(text.slice(text.bitsOf('product', 64), low, width));
    this.declarations.push('wire delivery_done;');
    this.drive(
      'synapse_size',
      byStage(2, ({ weights }) => CELL_BITS.indexOf(places[weights].bits)),
    );
    return instance('spikewright_delivery', 'delivery', { STATE_BITS: state, SYNAPSE_BITS: synapse }, [
      'clk',
      'rst',
      ['start', anyOf(stages.map(({ name }) => `${name}_start`))],
      ['done', 'delivery_done'],
      ['first_source', byStage(state, ({ source }) => wordOf(source))],
      ['last_source', byStage(state, ({ source, topology }) => wordOf(source) + topology.pre - 1)],
      ['first_target', byStage(state, ({ target }) => wordOf(target))],
      ['last_target', byStage(state, ({ target, topology }) => wordOf(target) + topology.post - 1)],
      ['first_weight', byStage(synapse, ({ weights }) => firstCell(places[weights]))],
      ['row_length', byStage(synapse, ({ topology }) => topology.post)],
      ['term', this.termOf(stages, (shift) => productBits(shift, 32), 32)],
      ['round_up', this.termOf(stages, (shift) => productBits(shift - 1, 1), 1)],
      'read_data',
      'synapse_data',
      ...this.outputs('delivery', [...STATE_OUTPUTS, ...MULTIPLIER_OUTPUTS, 'synapse_address']),
    ]);
  }

  /** A choice among the shifts that the deliveries have. */
  private termOf(stages: Named<'delivery'>[], bits: (shift: number) => string, width: number): string {
    const shifts = [...new Set(stages.map(({ operation }) => operation.shift))];
    if (shifts.length === 1) return bits(shifts[0]);
    const running = (shift: number): string[] =>
      stages.filter(({ operation }) => operation.shift === shift).map(({ name }) => `${name}_running`);
    return merged(
      width,
      shifts.map((shift) => gated(anyOf(running(shift)), width, bits(shift))),
    );
  }

  private datapath({ name, datapath }: Named<'datapath'>): Lines {
    const module = `${this.name}_${name}`;
    this.modules.set(module, datapath.write(module, this.plan.addressBits.state));
    return instance(module, name, {}, [
      'clk',
      'rst',
      ['start', `${name}_start`],
      ['done', `${name}_done`],
      ...datapath.counters.map(({ counter }): [string, string] => [
        `overflows_${counter}`,
        `${name}_overflows_${counter}`,
      ]),
      'read_data',
      'product',
      ...this.outputs(name, [...STATE_OUTPUTS, ...MULTIPLIER_OUTPUTS]),
    ]);
  }

  private processor(): Lines {
    const stages = this.named('processor');
    if (stages.length === 0) return undefined;
    const { state, synapse, code, instruction } = this.plan.addressBits;
    this.declarations.push('wire processor_done;');
    const parameters = {
      ...{ STATE_BITS: state, SYNAPSE_BITS: synapse, CODE_BITS: code, ADDRESS_BITS: instruction },
      ...{ CODE_WORDS: this.plan.words.code, FILE: `"${this.name}_microcode.hex"` },
    };
    return instance('spikewright_processor', 'processor', parameters, [
      'clk',
      'rst',
      ['start', anyOf(stages.map(({ name }) => `${name}_start`))],
      [
        'entry',
        merged(
          code,
          stages.map(({ name, entry }) => gated(`${name}_start`, code, entry.address)),
        ),
      ],
      ['done', 'processor_done'],
      'read_data',
      'synapse_data',
      'product',
      ...this.outputs('processor', [...STATE_OUTPUTS, ...MULTIPLIER_OUTPUTS, ...SYNAPSE_OUTPUTS]),
    ]);
  }

  private requests(stepEnds: string): Lines {
    const { addressBits, needsLoading } = this.plan;
    const stateWord = `request_address[${addressBits.state - 1}:0]`;
    this.driveWhile('!busy', 'read_address', stateWord);
    this.driveWhile('!busy', 'write_address', stateWord);
    this.driveWhile('!busy', 'write_data', 'request_data');
    this.driveWhile('!busy', 'synapse_address', `{3'd0, request_address[${addressBits.synapse - 4}:0]}`);
    this.driveWhile('!busy', 'synapse_size', CELL_BITS.indexOf(32));
    this.drive('write', "(writes && request_address[23:22] == 2'd0)");
    this.drive('synapse_write', "(writes && request_address[23:22] == 2'd1)");
    return [
      '// Between steps, the memories belong to the request port.',
      'reg reading, reads_flag;',
      'reg [1:0] region;',
      'reg [31:0] cycles;',
      'assign request_ready = !busy && !reading && !response_valid;',
      'assign step_ready = !busy;',
      'wire writes = request_valid && request_ready && request_write;',
      `wire [31:0] status = reads_flag ? ${sized(32, Number(needsLoading))} : cycles;`,
      begin(
        'always @(posedge clk)',
        'reading <= request_valid && request_ready && !request_write;',
        '{region, reads_flag} <= {request_address[23:22], request_address[0]};',
        'if (reading) response_data <= region[1] ? status : region[0] ? synapse_data : read_data;',
        'response_valid <= reading || (response_valid && !response_ready);',
        "if (busy) cycles <= cycles + 32'd1;",
        "if (steps) busy <= 1'b1;",
        `if (${stepEnds}) {busy, was_written} <= 2'b00;`,
        "if (writes) was_written <= 1'b1;",
        "if (rst) {busy, reading, response_valid, was_written, cycles} <= {4'b0001, 32'd0};",
      ),
    ];
  }
}
