// Decides which unit of the core runs each operation, and estimates what the result takes of an FPGA.

import { changedBy } from '../../compile/image/format.js';
import type { BufferId, DeliverOperation, MapOperation, Operation, Program } from '../../compile/program.js';
import { reusableDeliveries } from '../../compile/repeated-input.js';
import { bufferIntervals } from '../intervals.js';
import { CONTROL_BITS, type Label, type Microcode } from './assembler.js';
import { type Datapath, datapathOf, suitsDatapath } from './datapath.js';
import { addressBits, type Layout, layOut, WORD_BITS } from './layout.js';
import { MicrocodeWriter, readsStep } from './microcode.js';

/** What an iCE40 has, or what a design takes of it. */
export interface Resources {
  logicCells: number;
  /** Of 4 kbit each. */
  blockRams: number;
  /** Of 256 kbit each. */
  sprams: number;
  dsps: number;
}

/** A part of a step. One runs after the other. */
export type Stage =
  | { unit: 'delivery'; operation: DeliverOperation; onlyAfterWrite: boolean }
  | { unit: 'datapath'; operation: MapOperation; onlyAfterWrite: boolean; datapath: Datapath }
  | { unit: 'processor'; operations: Operation[]; entry: Label };

export interface Plan {
  /** The given program, with buffers of the core's own after its last. */
  program: Program;
  layout: Layout;
  stages: Stage[];
  /** Absent if no stage needs the processor. */
  microcode?: Microcode;
  /** The size of each memory, in whole blocks. */
  words: { state: number; synapse: number; code: number };
  addressBits: { state: number; synapse: number; code: number; instruction: number };
  /** Whether the synapse memory is SPRAM, which a bitstream cannot fill. */
  needsLoading: boolean;
  estimate: Resources;
}

export interface PlanOptions {
  available: Resources;
  /** With false, every kernel is microcode: smaller and slower. */
  datapaths: boolean;
}

const BLOCK_WORDS = 256;
const BLOCK_BITS = 4096;
export const SPRAM_WORDS = 16_384;
const LINK_BLOCK_RAMS = 2;
/** Logic cells, from Yosys 0.23 and nextpnr 0.4. `always` is the link, the ports, the memories and the multiplier. */
const CELLS = { always: 1350, delivery: 250, eachDelivery: 40, processor: 1100 };
/** Datapaths are added while the design stays below this share of the logic. Fuller designs route badly. */
const FULLEST = 0.7;
/** With fewer inputs, delivering again costs little. */
const FEWEST_HELD_INPUTS = 32;

/** The blocks for a memory, in the best of their shapes. */
const blockRams = (width: number, words: number): number =>
  Math.min(...[2, 4, 8, 16].map((bits) => Math.ceil(width / bits) * Math.ceil((words * bits) / BLOCK_BITS)));

const roundUp = (words: number, block: number): number => block * Math.max(1, Math.ceil(words / block));

/** Whether only maps that follow the delivery read its accumulator, each neuron its own cell, as they clear it. */
function isReadAsCleared({ operations }: Program, delivery: DeliverOperation): boolean {
  const { buffer } = delivery.target;
  return operations.every((operation, k) => {
    if (!('kernel' in operation)) return operation.kind === 'sum' || operation.source.buffer !== buffer;
    const { instructions, stores } = operation.kernel;
    const clears = k > operations.indexOf(delivery) && stores.some((store) => store.buffer === buffer);
    return instructions.every(
      (each) =>
        each.op !== 'load' || each.buffer !== buffer || (clears && each.axis === 'own' && each.offset === 0),
    );
  });
}

/**
 * An image is held for many steps, so its sums are kept in a buffer of their own, which the neurons read in place of
 * the accumulator. The operations in `onlyAfterWrite` work them out again.
 */
function keepingSums(original: Program): { program: Program; onlyAfterWrite: Set<Operation> } {
  const [buffers, layout] = [[...original.buffers], layOut(original)];
  const kept = new Map<BufferId, BufferId>();
  for (const delivery of reusableDeliveries(original)) {
    const { topology, source, target } = delivery;
    const isWorthIt = suitsDelivery(delivery, layout) && topology.pre >= FEWEST_HELD_INPUTS;
    if (isWorthIt && buffers[source.buffer].role === 'source' && isReadAsCleared(original, delivery))
      kept.set(target.buffer, buffers.push(buffers[target.buffer]) - 1);
  }
  const onlyAfterWrite = new Set<Operation>();
  const operations = original.operations.flatMap((operation): Operation[] => {
    if (operation.kind === 'map') {
      const instructions = operation.kernel.instructions.map((each) =>
        each.op === 'load' ? { ...each, buffer: kept.get(each.buffer) ?? each.buffer } : each,
      );
      const stores = operation.kernel.stores.filter(({ buffer }) => !kept.has(buffer));
      return [{ ...operation, kernel: { instructions, stores } }];
    }
    const buffer = operation.kind === 'deliver' ? kept.get(operation.target.buffer) : undefined;
    if (operation.kind !== 'deliver' || buffer === undefined) return [operation];
    const both: Operation[] = [
      {
        kind: 'map',
        owner: `sums of ${operation.owner}`,
        start: 0,
        end: buffers[buffer].length,
        kernel: { instructions: [{ op: 'const', value: 0, args: [] }], stores: [{ buffer, value: 0 }] },
      },
      { ...operation, target: { ...operation.target, buffer } },
    ];
    for (const each of both) onlyAfterWrite.add(each);
    return both;
  });
  return { program: { ...original, buffers, operations }, onlyAfterWrite };
}

function suitsDelivery(operation: Operation, { places }: Layout): operation is DeliverOperation {
  if (operation.kind !== 'deliver') return false;
  const { topology, weights, source, target, shift } = operation;
  const isInState = [source, target].every(({ buffer }) => places[buffer].memory === 'state');
  const isDense = topology.kind === 'dense' && topology.pre > 0 && topology.post > 0;
  return isDense && isInState && places[weights].memory === 'synapse' && shift >= 0;
}

/** Gives the largest populations a datapath first, for as long as `room` logic cells last. */
function chooseDatapaths(program: Program, layout: Layout, required: Set<Operation>, room: number) {
  const { buffers, operations } = program;
  const written = new Set(
    [...buffers.keys()].filter((id) => ['source', 'state', 'control', 'synapse'].includes(buffers[id].role)),
  );
  const intervals = bufferIntervals(program, new Set([...written, ...changedBy(program)]), written);
  const names = buffers.map(({ name }) => name);
  const candidates = operations
    .filter((operation) => suitsDatapath(operation, layout))
    .sort((a, b) => b.end - b.start - (a.end - a.start))
    .map((operation) => ({ operation, datapath: datapathOf(operation, layout, intervals, names) }));
  const needsProcessor =
    operations.some((each) => !suitsDatapath(each, layout) && !suitsDelivery(each, layout)) ||
    candidates.reduce((cells, { datapath }) => cells + datapath.logicCells, 0) > room;
  let left = room - (needsProcessor ? CELLS.processor : 0);
  const chosen = new Map<Operation, Datapath>();
  for (const { operation, datapath } of candidates) {
    if (datapath.logicCells > left && !required.has(operation)) continue;
    chosen.set(operation, datapath);
    left -= datapath.logicCells;
  }
  return chosen;
}

export function planCore(original: Program, { available, datapaths }: PlanOptions): Plan {
  const { program, onlyAfterWrite } = keepingSums(original);
  const layout = layOut(program);
  const deliveries = program.operations.filter((operation) => suitsDelivery(operation, layout)).length;
  const shared = CELLS.always + (deliveries && CELLS.delivery + deliveries * CELLS.eachDelivery);
  const chosen = chooseDatapaths(
    program,
    layout,
    onlyAfterWrite,
    datapaths ? FULLEST * available.logicCells - shared : 0,
  );

  const writer = new MicrocodeWriter(program, layout);
  const stages: Stage[] = [];
  let waiting: Operation[] = [];
  const addRoutine = (advancesClock: boolean): void => {
    if (waiting.length === 0 && !advancesClock) return;
    stages.push({
      unit: 'processor',
      operations: waiting,
      entry: writer.routine(waiting, { advancesClock }),
    });
    waiting = [];
  };
  for (const operation of program.operations) {
    const [datapath, common] = [chosen.get(operation), { onlyAfterWrite: onlyAfterWrite.has(operation) }];
    if (datapath && operation.kind === 'map') {
      addRoutine(false);
      stages.push({ unit: 'datapath', operation, datapath, ...common });
    } else if (suitsDelivery(operation, layout)) {
      addRoutine(false);
      stages.push({ unit: 'delivery', operation, ...common });
    } else waiting.push(operation);
  }
  addRoutine(program.operations.some(readsStep));
  const microcode = stages.some(({ unit }) => unit === 'processor') ? writer.finish() : undefined;

  const words = {
    state: roundUp(layout.words.state + (microcode?.data.length ?? 0), BLOCK_WORDS),
    synapse: roundUp(layout.words.synapse, BLOCK_WORDS),
    code: microcode?.instructions.length ?? 0,
  };
  const [state, code] = [addressBits(words.state), addressBits(words.code)];
  const widths = (): Plan['addressBits'] => {
    // A word holds up to 8 cells.
    const synapse = addressBits(words.synapse) + 3;
    return { state, synapse, code, instruction: Math.max(state, synapse, code) };
  };
  const otherBlocks = (): number =>
    LINK_BLOCK_RAMS +
    blockRams(WORD_BITS, words.state) +
    blockRams(widths().instruction + CONTROL_BITS, words.code);
  const synapseBlocks = blockRams(WORD_BITS, words.synapse);
  const needsLoading = available.sprams > 0 && otherBlocks() + synapseBlocks > available.blockRams;
  if (needsLoading) words.synapse = roundUp(words.synapse, SPRAM_WORDS);
  const datapathCells = [...chosen.values()].reduce((cells, { logicCells }) => cells + logicCells, 0);
  const estimate = {
    logicCells: Math.round(shared + datapathCells + (microcode ? CELLS.processor : 0)),
    blockRams: otherBlocks() + (needsLoading ? 0 : synapseBlocks),
    sprams: needsLoading ? (2 * words.synapse) / SPRAM_WORDS : 0,
    dsps: 4,
  };
  return { program, layout, stages, microcode, words, addressBits: widths(), needsLoading, estimate };
}
