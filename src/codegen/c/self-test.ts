// A test to run on the device: recorded input, and what the interpreter made of it.

import type { BufferId } from '../../compile/program.js';
import { FLASH_MACRO } from './runtime.js';
import { block, comment, hex, indent, type Lines, literal, loop, paragraphs, wrapList } from './text.js';

export interface RecordedRun {
  seed: number;
  /** For each step, in stored integers. */
  inputs: Int32Array[];
  outputs: Int32Array[];
  /** Variables and learned weights after the last step. */
  state: Map<BufferId, ArrayLike<number>>;
}

const FNV = { basis: 0x811c_9dc5, prime: 0x0100_0193 };

/** For each step the number of cells that change, and then each one's index and value. */
function changes(rows: Int32Array[]): number[] {
  let last: Int32Array | undefined;
  return rows.flatMap((row) => {
    const changed = [...row].flatMap((value, k) => (value === (last?.[k] ?? 0) ? [] : [k, value]));
    last = row;
    return [changed.length / 2, ...changed];
  });
}

function table(name: string, values: number[]): Lines {
  const type = values.every((value) => Math.abs(value) < 2 ** 15) ? 'int16_t' : 'int32_t';
  return [
    `static const FLASH ${type} ${name}[${values.length}] = {`,
    indent(wrapList(values.map(literal))),
    '};',
  ];
}

export function selfTest(name: string, banner: Lines, run: RecordedRun): { header: string; source: string } {
  const upper = name.toUpperCase();
  const signature = `uint32_t ${name}_self_test(${name}_state *state, ${name}_self_test_memory *memory)`;
  let checksum = FNV.basis;
  for (const cells of run.state.values())
    for (let k = 0; k < cells.length; k++) checksum = Math.imul(checksum ^ cells[k], FNV.prime);
  const apply = (from: string, array: string): Lines =>
    block(
      `for (count = ${from}s[${from}++]; count > 0; count--, ${from} += 2)`,
      `memory->${array}[${from}s[${from}]] = ${from}s[${from} + 1];`,
    );
  const sizes = { input: run.inputs[0].length, output: run.outputs[0].length };
  const each = (size: number, statement: string): Lines => size > 0 && loop('k', size, statement);

  const header = paragraphs(
    banner,
    [`#ifndef ${upper}_SELF_TEST_H`, `#define ${upper}_SELF_TEST_H`],
    `#include "${name}.h"`,
    ['#ifdef __cplusplus', 'extern "C" {', '#endif'],
    `#define ${upper}_SELF_TEST_STEPS ${run.outputs.length}`,
    [
      'typedef struct {',
      indent(
        `int32_t input[${upper}_INPUTS + 1], output[${upper}_OUTPUTS + 1], expected[${upper}_OUTPUTS + 1];`,
      ),
      `} ${name}_self_test_memory;`,
    ],
    [
      comment(
        'Resets the state, and runs a recorded sample. Returns 0 if all is as recorded. Otherwise it returns the first',
        'step, from 1, whose output differs, or one more than the last if only the final state does.',
      ),
      `${signature};`,
    ],
    ['#ifdef __cplusplus', '}', '#endif'],
    '#endif',
  );
  const source = paragraphs(
    banner,
    `#include "${name}_self_test.h"`,
    FLASH_MACRO,
    comment('For each step: how many values change, and then the index and the new value of each.'),
    table('input_changes', changes(run.inputs)),
    table('output_changes', changes(run.outputs)),
    block(
      signature,
      `uint32_t input_change = 0, output_change = 0, checksum = ${hex(FNV.basis)};`,
      'int32_t count;',
      each(sizes.input, 'memory->input[k] = 0;'),
      each(sizes.output, 'memory->expected[k] = 0;'),
      `${name}_reset(state, ${hex(run.seed)});`,
      loop(
        'step',
        `${upper}_SELF_TEST_STEPS`,
        apply('input_change', 'input'),
        apply('output_change', 'expected'),
        `${name}_step(state, memory->input, memory->output);`,
        each(sizes.output, 'if (memory->output[k] != memory->expected[k]) return step + 1;'),
      ),
      [...run.state].map(([id, { length }]) =>
        each(length, `checksum = (checksum ^ (uint32_t)${name}_read(state, ${id}, k)) * ${hex(FNV.prime)};`),
      ),
      `return checksum == ${hex(checksum)} ? 0 : ${upper}_SELF_TEST_STEPS + 1;`,
    ),
  );
  return { header: `${header.join('\n')}\n`, source: `${source.join('\n')}\n` };
}
