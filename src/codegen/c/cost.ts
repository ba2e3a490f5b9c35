// An estimate of the instructions that generated C takes on a Cortex-M4. `npm run bench -- microcontrollers` counts them.

import type { IntegerOp } from '../../compile/instructions.js';
import type { Format, Kernel, Operation, Program } from '../../compile/program.js';
import { forEachInColumn, forEachInRow } from '../../compile/topology.js';
import type { Cells } from '../../engine/machine.js';

/** Any other instruction takes one. */
const COSTS: Partial<Record<IntegerOp, number>> = {
  const: 0,
  mulShift: 4,
  limit: 3,
  select: 2,
  min: 2,
  max: 2,
  lt: 2,
  le: 2,
  eq: 2,
  random: 8,
  clz: 25,
  lookup: 16,
  scale: 50,
  poisson: 250,
};
const [LOOP, SYNAPSE, UNPACKING, SCANNING, ROW] = [2, 5, 8, 4, 25];

const kernelCost = ({ instructions, stores }: Kernel): number =>
  instructions.reduce((sum, { op }) => sum + (COSTS[op as IntegerOp] ?? 1), LOOP + stores.length);

/** For one operation, just before it runs on these buffers. */
export function instructionsFor(program: Program, operation: Operation, buffers: Cells[]): number {
  if (operation.when !== undefined && buffers[operation.when][0] === 0) return 0;
  if (operation.kind === 'map') return (operation.end - operation.start) * kernelCost(operation.kernel);
  if (operation.kind === 'delay') return 2 * SYNAPSE * operation.length;
  const { topology } = operation;
  const isDelivery = operation.kind === 'deliver';
  const side = isDelivery
    ? 'pre'
    : operation.kind === 'sum'
      ? operation.side
      : (operation.gate?.side ?? 'pre');
  const gate = isDelivery ? operation.source : operation.gate && { buffer: operation.gate.buffer, offset: 0 };
  let [rows, synapses] = [0, 0];
  for (let neuron = 0; neuron < topology[side]; neuron++) {
    if (gate && buffers[gate.buffer][gate.offset + neuron] === 0) continue;
    rows++;
    (side === 'pre' ? forEachInRow : forEachInColumn)(topology, buffers, neuron, () => synapses++);
  }
  const isPacked = isDelivery && (program.buffers[operation.weights].format as Format).bits % 8 !== 0;
  const each =
    operation.kind === 'synapses' ? kernelCost(operation.kernel) : SYNAPSE + (isPacked ? UNPACKING : 0);
  const scans = gate && program.buffers[gate.buffer].role !== 'event' ? SCANNING * topology[side] : 0;
  return scans + rows * ROW + synapses * each;
}
