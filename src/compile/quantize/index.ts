import type { BufferId, Operation, Program, ProgramBuffer, Ranges } from '../program.js';
import { namedKernels } from '../watch.js';
import { levelsOf } from './exactness.js';
import { chooseFormats } from './formats.js';
import { skippingIdleRows } from './idle-rows.js';
import { type KernelContext, quantizeKernel } from './kernel.js';
import { findLosses } from './losses.js';
import { storedInitial } from './scales.js';
import type { QuantizeSettings } from './settings.js';

/** A real program as an integer one, whose buffers start with the same ones. */
export function quantize(program: Program, ranges: Ranges, settings: QuantizeSettings): Program {
  const { formats, shifts } = chooseFormats(program, ranges, settings);
  const buffers = program.buffers.map((buffer, id): ProgramBuffer => {
    const format = formats[id];
    return {
      ...buffer,
      format,
      initial: buffer.role === 'index' ? buffer.initial : storedInitial(buffer, format),
    };
  });
  const counters: string[] = [];
  const tables = new Map<string, BufferId>();
  const notes = [...program.notes, ...findLosses(program, formats, ranges, settings)];
  const context: KernelContext = {
    buffers,
    ranges,
    settings,
    levels: levelsOf(program),
    notes,
    counter: (name) => (counters.includes(name) ? counters.indexOf(name) : counters.push(name) - 1),
    table: (owner, initial) => {
      const format = { bits: 32, scale: 1, limit: 2 ** 31 - 1, storage: 32 } as const;
      const name = `${owner}:table#${tables.size}`;
      const key = initial.join();
      const id =
        tables.get(key) ??
        buffers.push({ name, owner, role: 'table', length: initial.length, initial, format }) - 1;
      tables.set(key, id);
      return id;
    },
  };
  const names = namedKernels(program);
  const operations = program.operations.map((operation): Operation => {
    if (operation.kind === 'delay') return operation;
    if (!('kernel' in operation)) return { ...operation, shift: shifts.get(operation) as number };
    return { ...operation, kernel: quantizeKernel(operation, names.get(operation) as string, context) };
  });
  return skippingIdleRows(program, {
    ...program,
    arithmetic: 'integer',
    buffers,
    operations,
    counters,
    notes,
  });
}
