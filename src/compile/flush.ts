import { Draft } from './lower/draft.js';
import { Graph } from './lower/graph.js';
import type { Program } from './program.js';

/** Far above the denormal numbers, and far below anything that matters. */
const NEGLIGIBLE = { float32: 1e-28, float64: 1e-200 };
const STEPS_BETWEEN_FLUSHES = 128;

/**
 * Now and then zeroes the variables of a real program that have all but decayed. They would go on to the denormal
 * numbers, which are slow on many processors and which WebAssembly cannot switch off.
 */
export function withFlushes(program: Program): Program {
  const draft = new Draft(program.dt, program);
  const graph = new Graph();
  for (const operation of program.operations) draft.push(operation);

  const due = draft.internal('#flush', 'due', { role: 'control', length: 1 });
  const done = graph.apply('add', graph.leaf({ op: 'step' }, 0), graph.constant(1));
  const rounds = graph.apply('mul', done, graph.constant(1 / STEPS_BETWEEN_FLUSHES));
  draft.map('#flush', 1, [{ buffer: due, value: graph.apply('eq', rounds, graph.apply('floor', rounds)) }]);

  const least = graph.constant(NEGLIGIBLE[program.arithmetic as 'float32']);
  for (const [buffer, { role, owner, length }] of program.buffers.entries()) {
    if (role !== 'state') continue;
    const cell = graph.load(buffer);
    const negligible = graph.apply('lt', graph.apply('abs', cell), least);
    draft.map(
      owner,
      length,
      [{ buffer, value: graph.apply('select', negligible, graph.constant(0), cell) }],
      due,
    );
  }
  return draft.program;
}
