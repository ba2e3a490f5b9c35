import type { DelayOperation, Program } from '../../compile/program.js';
import { ModuleBuilder } from './assembly.js';
import { writeDeliver } from './deliver.js';
import { planEventLists } from './event-lists.js';
import type { Layout } from './layout.js';
import { writeMap } from './map.js';
import { i32, memoryCopy } from './opcodes.js';
import { gatherFunction, scanFunction } from './scan.js';
import { type Partition, partitionsOf } from './shares.js';
import { type StepLoopLayout, writeStepLoop } from './step-loop.js';
import { writeSum, writeSynapses } from './synapses.js';
import { planUniformWeights } from './uniform-weights.js';
import { type Target, Writer } from './writer.js';

function writeDelay(writer: Writer, { source, line, target, length, slots }: DelayOperation): void {
  const rowBytes = length * writer.width(target);
  const [from, to, bytes] = [writer.address(source), writer.address(target), rowBytes].map(i32.of);
  if (slots === 0) {
    writer.fn.add(memoryCopy(to, from, bytes));
    return;
  }
  const slot = i32.remUnsigned(i32.load(writer.target.layout.step, i32.of(0)), i32.of(slots));
  const row = writer.word(i32.add(i32.of(writer.address(line)), i32.mul(slot, bytes)));
  writer.fn.add(memoryCopy(to, row, bytes), memoryCopy(row, from, bytes));
}

function writeOperation(writer: Writer, { operation, cut }: Partition): void {
  if (operation.kind === 'map') writeMap(writer, operation);
  else if (operation.kind === 'deliver') writeDeliver(writer, operation, cut);
  else if (operation.kind === 'delay') writeDelay(writer, operation);
  else if (operation.kind === 'synapses') writeSynapses(writer, operation);
  else writeSum(writer, operation);
}

/** The name under which a share of an operation is exported. One that is not split has share 0 only. */
export const exportName = (operation: number, share: number): string => `${operation}.${share}`;

export interface Generated extends Pick<Target, 'events' | 'uniform'> {
  /** A module that exports every share of every operation, `scan`, `gather BUFFER`, and for one thread `step` and `run`. */
  bytes: Uint8Array<ArrayBuffer>;
  stepLoop: StepLoopLayout;
  /** Whether any operation has more than one share. */
  split: boolean;
}

export function generate(program: Program, layout: Layout): Generated {
  const module = new ModuleBuilder();
  const shares = program.operations.map((operation) => partitionsOf(program, operation, layout));
  const maps = shares.flat().flatMap(({ operation }) => (operation.kind === 'map' ? [operation] : []));
  const events = planEventLists(program, maps, layout);
  const uniform = planUniformWeights(program, layout);
  const targets = layout.scratch.map(
    (scratch): Target => ({ program, layout, module, events, uniform, scratch }),
  );
  const functions = program.operations.map((operation, index) =>
    shares[index].map((share, thread) => {
      const fn = module.define([], undefined, (body) => {
        const writer = new Writer(targets[thread], body);
        const write = (): void => writeOperation(writer, share);
        if (operation.when === undefined) write();
        else writer.when(writer.isNonzero(operation.when), write);
      });
      module.export(exportName(index, thread), fn);
      return fn;
    }),
  );
  const zero = i32.of(0);
  const advance = i32.store(layout.step, zero, i32.add(i32.load(layout.step, zero), i32.of(1)));
  const calls = functions.map((parts) => parts.map((part) => part.call()));
  module.export(
    'step',
    module.define([], undefined, (fn) => fn.add(calls, advance)),
  );
  const stepLoop = writeStepLoop(targets[0], calls, advance);
  module.export('scan', scanFunction(targets[0]));
  for (const buffer of events.keys()) module.export(`gather ${buffer}`, gatherFunction(targets[0], buffer));
  const split = shares.some(({ length }) => length > 1);
  return { bytes: module.encode(split), events, uniform, stepLoop, split };
}
