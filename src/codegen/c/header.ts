import type { BufferId, Format } from '../../compile/program.js';
import { formatTime } from '../../ir/units.js';
import type { Port, Ports } from '../ports.js';
import { savedWeightBytes } from './access.js';
import { placed } from './step.js';
import type { Storage } from './storage.js';
import { comment, indent, type Lines, Names, paragraphs } from './text.js';

export interface HeaderOptions {
  name: string;
  /** The first lines of the file. */
  banner: Lines;
  buildHash: string;
  seed: number;
  keepsDeliveries: boolean;
}

/** As a C floating constant. Only the caller's own code evaluates it. */
const real = (value: number): string => String(value).replace(/^\d+$/, '$&.0');

export function header(
  storage: Storage,
  ports: Ports,
  { name, banner, buildHash, seed, keepsDeliveries }: HeaderOptions,
): string[] {
  const { program } = storage;
  const define = (macro: string, value: string | number, about?: string): string =>
    `#define ${name.toUpperCase()}_${macro.toUpperCase()} ${value}${about ? ` ${comment(about)}` : ''}`;
  const formatOf = (id: BufferId): Format => program.buffers[id].format as Format;
  const labels = new Names();

  const layout = (direction: 'input' | 'output', all: Port[]): Lines => [
    define(
      `${direction}s`,
      all.reduce((sum, { buffer }) => sum + program.buffers[buffer].length, 0),
    ),
    placed(program, all).map(({ name: port, buffer, first, length }) => {
      const [{ scale, limit }, label] = [
        formatOf(buffer),
        labels.claim(port === direction ? port : `${direction} ${port}`),
      ];
      return [
        comment(
          `"${port}": ${scale === 1 ? 'whole numbers, such as counts of spikes' : 'a real value is its integer times the scale'}.`,
        ),
        define(`${label}_first`, first),
        define(`${label}_count`, length),
        define(`${label}_scale`, real(scale)),
        direction === 'input' &&
          define(`${label}_limit`, limit, 'A larger magnitude saturates, and counts as an overflow.'),
      ];
    }),
  ];

  const signals = [...new Set(program.signals.values())].map((id) => {
    const { name: signal, length, matrix, order: reordered } = program.buffers[id];
    const order = matrix && !reordered ? `, as [${matrix.pre} inputs][${matrix.post} outputs]` : '';
    const about = `${signal}: ${length} values${order}, scale ${formatOf(id).scale}${storage.field(id) ? '' : ', constant'}`;
    return define(`buffer_${storage.nameOf(id)}`, id, about);
  });
  const state = `${name}_state *state`;
  const guard = `${name.toUpperCase()}_H`;

  return paragraphs(
    banner,
    [`#ifndef ${guard}`, `#define ${guard}`],
    '#include <stdint.h>',
    ['#ifdef __cplusplus', 'extern "C" {', '#endif'],
    [
      define('build', `"${buildHash}"`),
      define(
        'seed',
        `${seed >>> 0}u`,
        "The build's own. With it, random draws are those of a run's first sample.",
      ),
      define(
        'step_nanoseconds',
        Math.round(program.dt * 1e9),
        `One step stands for ${formatTime(program.dt)}.`,
      ),
    ],
    layout('input', ports.inputs),
    layout('output', ports.outputs),
    [
      comment(
        'state.overflows counts the values that did not fit their formats:',
        [...program.counters, 'the inputs'].map((what, k) => `  [${k}] ${what}`),
      ),
      define('counters', program.counters.length + 1),
    ],
    [
      comment('All that changes. Keep one for each copy of the network that you run.'),
      'typedef struct {',
      indent([
        'uint32_t seed;',
        `uint32_t step; ${comment('Steps since the last reset')}`,
        `uint32_t overflows[${name.toUpperCase()}_COUNTERS];`,
        keepsDeliveries && 'uint32_t input_changed;',
        storage.members,
      ]),
      `} ${name}_state;`,
    ],
    [
      comment('Sets the initial state and weights. Call it first. The seed decides every random draw.'),
      `void ${name}_reset(${state}, uint32_t seed);`,
    ],
    [
      comment(
        'Runs one step. With a null input, the inputs keep their values. With a null output, none is written.',
      ),
      `void ${name}_step(${state}, const int32_t *input, int32_t *output);`,
    ],
    [
      comment('A reset for the next sample, which keeps the weights and the overflow counts.'),
      `void ${name}_restart(${state}, uint32_t seed);`,
    ],
    [
      comment('Freezes or frees the weights that learn. Learning starts on.'),
      `void ${name}_set_learning(${state}, int on);`,
    ],
    [
      comment(
        'What has been learned, as bytes for flash or EEPROM. Restoring returns 0, and changes nothing, if the',
        'bytes are damaged or from another build.',
      ),
      define('weight_bytes', savedWeightBytes(program)),
      `void ${name}_save_weights(const ${state}, uint8_t *bytes);`,
      `int ${name}_restore_weights(${state}, const uint8_t *bytes);`,
    ],
    [
      comment(
        'Single values, for tests and debugging. Writing returns 0 if the buffer is constant or the value does not fit.',
      ),
      signals,
      define('buffers', program.buffers.length, 'with those that have no name above'),
      `int32_t ${name}_read(const ${state}, uint32_t buffer, uint32_t index);`,
      `int ${name}_write(${state}, uint32_t buffer, uint32_t index, int32_t value);`,
      `void ${name}_reset_buffer(${state}, uint32_t buffer);`,
    ],
    [
      comment('The step alone, for a host that writes the sources and follows the protocol itself.'),
      `void ${name}_advance(${state});`,
    ],
    ['#ifdef __cplusplus', '}', '#endif'],
    '#endif',
  );
}
