// An integer program as a core in Verilog-2005, bit for bit as the interpreter runs it.

import { readFileSync } from 'node:fs';
import { microcodeFile } from './assembler.js';
import { CORE_PORTS, CoreWriter } from './core.js';
import { initialWords, portAddress, WORD_BITS } from './layout.js';
import type { Plan } from './plan.js';
import { begin, fileOf, instance, type Lines, memoryFile, moduleOf, paragraphs, plain } from './text.js';

/** The Verilog that is the same for every network, and the programs that simulate it. */
export const FPGA_SOURCES = new URL('../../../firmware-specs/fpga/', import.meta.url);

const REQUEST_BYTES = 256;

export interface VerilogOptions {
  /** An identifier, which starts the names of the generated modules and memory files. */
  name: string;
  /** The comment that each generated file starts with. */
  banner?: string;
  clocksPerBit: number;
  /** The constant parts of the link's replies. */
  hello: Uint8Array;
  identity: Uint8Array;
}

/** The wires between a core and whatever drives it. */
export const CORE_WIRES = [
  'wire step_valid, step_ready, request_valid, request_ready, request_write, response_valid, response_ready;',
  'wire [23:0] request_address;',
  'wire [31:0] request_data, response_data;',
];

function top({ name, clocksPerBit, hello, identity }: VerilogOptions): Lines {
  const link = {
    CLOCKS_PER_BIT: 'CLOCKS_PER_BIT',
    FILE: `"${name}_link.hex"`,
    HELLO_END: hello.length,
    IDENTIFY_END: hello.length + identity.length,
  };
  return [
    '// The core behind a serial port.',
    moduleOf(
      `top #(parameter integer CLOCKS_PER_BIT = ${clocksPerBit})`,
      [
        'input wire clk',
        'input wire rx',
        'output wire tx',
        '// Low while a request is executed or answered.',
        'output wire busy_n',
      ],
      paragraphs(
        [
          "// An iCE40's block RAM is not ready in the first microseconds after configuration.",
          "reg [8:0] age = 9'd0;",
          'wire rst = !age[8];',
          begin('always @(posedge clk)', "if (rst) age <= age + 9'd1;"),
        ],
        ['wire busy;', 'assign busy_n = !busy;', CORE_WIRES],
        instance('spikewright_link', 'link', link, ['clk', 'rst', 'rx', 'tx', 'busy', ...CORE_PORTS]),
        instance(`${name}_core`, 'core', {}, ['clk', 'rst', ...CORE_PORTS]),
      ),
    ),
  ];
}

function addressMap({ program, layout }: Plan): Lines {
  const rows = [...program.signals].map(([signal, id]) => {
    const { length, format, role } = program.buffers[id];
    const address = portAddress(layout.places[id]).toString(16).padStart(6, '0');
    const cells = `${length} x ${layout.places[id].bits} bits`;
    return `//   24'h${address}  ${role.padEnd(8)} ${cells.padEnd(17)} ${plain(signal)}, in units of ${format?.scale}`;
  });
  return ['// Addresses on the request port. Cells are signed, and packed with the first one lowest.', rows];
}

/** The design by file name: Verilog whose top module is `top`, and the memory files that it reads. */
export function generateVerilog(plan: Plan, options: VerilogOptions): Record<string, string> {
  const { name, banner, hello, identity } = options;
  const { program, layout, words, microcode, stages } = plan;
  const writer = new CoreWriter(plan, name);
  const core = writer.write();
  const generated = new Map([
    ['top', top(options)],
    [`${name}_core`, [addressMap(plan), core]],
    ...writer.modules,
  ]);
  const library = ['link', 'uart', 'ram', 'synapse_memory', 'multiplier'].concat(
    ['delivery', 'processor'].filter((unit) => stages.some((stage) => stage.unit === unit)),
  );
  const state = initialWords(program, layout, 'state', words.state);
  state.set(microcode?.data ?? [], layout.words.state);
  const link = new Uint8Array(2 * REQUEST_BYTES);
  link.set([...hello, ...identity], REQUEST_BYTES);

  const files: Record<string, string> = {};
  for (const [module, lines] of generated)
    files[`${module}.v`] = fileOf(paragraphs(banner && `// ${plain(banner)}`, lines));
  for (const part of library)
    files[`spikewright_${part}.v`] = readFileSync(new URL(`rtl/spikewright_${part}.v`, FPGA_SOURCES), 'utf8');
  files[`${name}_link.hex`] = memoryFile(8, link);
  files[`${name}_state.hex`] = memoryFile(WORD_BITS, state);
  files[`${name}_synapses.hex`] = memoryFile(
    WORD_BITS,
    initialWords(program, layout, 'synapse', words.synapse),
  );
  if (microcode) files[`${name}_microcode.hex`] = microcodeFile(microcode, plan.addressBits.instruction);
  return files;
}
