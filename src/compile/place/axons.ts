// Counts the axons and the memory that a way of cutting groups into pieces takes.

import type { MeshHardware } from './hardware.js';
import { type Bundle, MOST_FORMATS, type Netlist, type NeuronGroup } from './netlist.js';
import { totalUsage, type Usage } from './usage.js';

/** A group in pieces, each of which lies on one core. Piece `k` is places `cuts[k]` up to `cuts[k + 1]` of its order. */
export interface Split {
  cuts: number[];
  /** By neuron. */
  pieceOf: Int32Array;
}

export function splitAt({ size, order }: NeuronGroup, cuts: number[]): Split {
  const pieceOf = new Int32Array(size);
  for (let piece = 0; piece + 1 < cuts.length; piece++) {
    for (let place = cuts[piece]; place < cuts[piece + 1]; place++) pieceOf[order?.[place] ?? place] = piece;
  }
  return { cuts, pieceOf };
}

/** One sender's synapses onto one piece: how many they are, and the memory that they take. */
type VisitAxon = (pre: number, piece: number, synapses: number, bits: number) => void;

/** The bits of `count` synapses onto a piece. They need no indices if they reach all of its neurons. */
function runCost(
  bundle: Bundle,
  { cuts }: Split,
  { wordBits, runHeaderBits, longestRun, leastIndexBits }: MeshHardware['synapses'],
): (piece: number, count: number) => number {
  const sizes = cuts.slice(1).map((end, piece) => end - cuts[piece]);
  const indexBits = sizes.map((size) => Math.max(leastIndexBits, Math.ceil(Math.log2(size))));
  const run = (count: number, bits: number): number =>
    count === 0 ? 0 : wordBits * Math.ceil((runHeaderBits + count * bits) / wordBits);
  return (piece, count) => {
    const bits = bundle.bits + (count === sizes[piece] ? 0 : indexBits[piece]);
    if (count <= longestRun) return run(count, bits);
    return Math.floor(count / longestRun) * run(longestRun, bits) + run(count % longestRun, bits);
  };
}

/** Visits a bundle's axons in the order of their senders; with `weights`, only where a sender's is not 0. */
export function forEachAxon(
  bundle: Bundle,
  split: Split,
  storage: MeshHardware['synapses'],
  visit: VisitAxon,
  weights?: ArrayLike<number>,
): void {
  const { from, to, rows } = bundle;
  const pieceOf = split.pieceOf.subarray(to.offset, to.offset + to.size);
  const cost = runCost(bundle, split, storage);
  const synapses = new Int32Array(split.cuts.length);
  const byFormat = new Int32Array(rows?.formats ? split.cuts.length * MOST_FORMATS : 0);
  const reached = new Int32Array(split.cuts.length);
  let length = 0;
  if (!rows) for (const piece of pieceOf) if (synapses[piece]++ === 0) reached[length++] = piece;

  const takeFormats = (piece: number): number => {
    let bits = 0;
    for (let k = piece * MOST_FORMATS; k < (piece + 1) * MOST_FORMATS; k++) {
      bits += cost(piece, byFormat[k]);
      byFormat[k] = 0;
    }
    return bits;
  };
  for (let pre = 0; pre < from.size; pre++) {
    if (weights?.[pre] === 0) continue;
    if (rows) {
      const [targets, formats] = [rows.targets(pre), rows.formats?.(pre)];
      length = 0;
      for (let k = 0; k < targets.length; k++) {
        const piece = pieceOf[targets[k]];
        if (synapses[piece]++ === 0) reached[length++] = piece;
        if (formats) byFormat[piece * MOST_FORMATS + formats[k]]++;
      }
    }
    for (let k = 0; k < length; k++) {
      const piece = reached[k];
      visit(pre, piece, synapses[piece], rows?.formats ? takeFormats(piece) : cost(piece, synapses[piece]));
      if (rows) synapses[piece] = 0;
    }
  }
}

/** A neuron keeps one accumulator for this step, one for the next and one for each step of delay. */
function delaySlots({ bundles }: Netlist, group: number): number {
  const longest = bundles.reduce((most, { to, delay }) => Math.max(most, to.group === group ? delay : 0), 0);
  return 2 ** Math.ceil(Math.log2(longest + 2));
}

/** What each piece of each group takes of a core. */
export function measure(netlist: Netlist, splits: Split[], hardware: MeshHardware): Usage[][] {
  const zeros = (): Float64Array[] => splits.map(({ cuts }) => new Float64Array(cuts.length));
  const [synapseBits, inputAxons, outputAxons] = [zeros(), zeros(), zeros()];
  for (const bundle of netlist.bundles) {
    const { from, to } = bundle;
    const [memory, inputs] = [synapseBits[to.group], inputAxons[to.group]];
    const fanOut = new Int32Array(from.size);
    forEachAxon(bundle, splits[to.group], hardware.synapses, (pre, piece, _synapses, bits) => {
      memory[piece] += bits;
      inputs[piece]++;
      fanOut[pre]++;
    });
    if (from.group === undefined) continue;
    const [outputs, { pieceOf }] = [outputAxons[from.group], splits[from.group]];
    for (let pre = 0; pre < from.size; pre++) outputs[pieceOf[from.offset + pre]] += fanOut[pre];
  }
  return splits.map(({ cuts }, group) => {
    const slots = delaySlots(netlist, group);
    return cuts.slice(1).map((end, piece) =>
      totalUsage([
        {
          neurons: end - cuts[piece],
          accumulators: (end - cuts[piece]) * slots,
          synapseBytes: Math.ceil(synapseBits[group][piece] / 8),
          inputAxons: inputAxons[group][piece],
          outputAxons: outputAxons[group][piece],
        },
        netlist.groups[group].tables?.(cuts[piece], end) ?? {},
      ]),
    );
  });
}
