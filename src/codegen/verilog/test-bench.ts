// A test bench that plays a recorded run to the core's ports, and checks every word that it reads back.

import { CORE_PORTS } from './core.js';
import { fileOf, indent, instance } from './text.js';

export type Transfer = { kind: 'step' } | { kind: 'write' | 'expect'; address: number; word: number };

const CODES = { step: 1, write: 2, expect: 3 };

/** By file name, under `test/`. It is run from the folder above, where the core's memory files are. */
export function testBench(name: string, transfers: Transfer[]): Record<string, string> {
  const hex = (value: number, digits: number): string => (value >>> 0).toString(16).padStart(digits, '0');
  const vectors = transfers.map((transfer) => {
    const { address, word } = transfer.kind === 'step' ? { address: 0, word: 0 } : transfer;
    return `${hex(CODES[transfer.kind], 2)}_${hex(address, 6)}_${hex(word, 8)}`;
  });
  const bench = `// Checks the core against a run of the fixed-point simulator. It prints PASS, or fails at the first wrong word.
//   iverilog -s ${name}_test -o ${name}_test *.v test/${name}_test.v && vvp ${name}_test
module ${name}_test;
  localparam TRANSFERS = ${transfers.length};
  localparam [7:0] STEP = ${CODES.step}, WRITE = ${CODES.write}, EXPECT = ${CODES.expect};

  reg clk = 0, rst = 1;
  always #1 clk = !clk;

  reg step_valid = 0, request_valid = 0, request_write = 0;
  reg [23:0] request_address = 0;
  reg [31:0] request_data = 0;
  wire step_ready, request_ready, response_valid;
  wire response_ready = 1;
  wire [31:0] response_data;
${indent(instance(`${name}_core`, 'core', {}, ['clk', 'rst', ...CORE_PORTS])).join('\n')}

  reg [63:0] transfers[0:TRANSFERS-1];
  reg [7:0] kind;
  integer k, steps = 0, checks = 0;

  initial begin
    $readmemh("test/${name}_test.hex", transfers);
    repeat (8) @(negedge clk);
    rst = 0;
    for (k = 0; k < TRANSFERS; k = k + 1) begin
      while (!request_ready) @(negedge clk);
      {kind, request_address, request_data} = transfers[k];
      {step_valid, request_valid, request_write} = {kind == STEP, kind != STEP, kind == WRITE};
      @(negedge clk);
      {step_valid, request_valid} = 0;
      if (kind == STEP) steps = steps + 1;
      else if (kind !== WRITE) begin
        while (!response_valid) @(negedge clk);
        checks = checks + 1;
        if (kind !== EXPECT || response_data !== request_data)
          $fatal(1, "FAIL: after %0d steps, word %h is %h and should be %h", steps, request_address, response_data,
                 request_data);
      end
    end
    $display("PASS: %0d steps, %0d words", steps, checks);
    $finish;
  end
endmodule
`;
  return { [`test/${name}_test.v`]: bench, [`test/${name}_test.hex`]: fileOf(vectors) };
}
