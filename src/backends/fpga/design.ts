import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { generateVerilog } from '../../codegen/verilog/index.js';
import { layOut, type Memory } from '../../codegen/verilog/layout.js';
import { type Plan, planCore, type Resources, SPRAM_WORDS } from '../../codegen/verilog/plan.js';
import { encodeImage } from '../../compile/image/encode.js';
import type { Program } from '../../compile/program.js';
import { FitError, type Refusal } from '../../ir/errors.js';
import {
  encodeMessage,
  HASH_BYTES,
  type Hello,
  type Identity,
  PROTOCOL_VERSION,
} from '../../link/messages.js';
import type { Figure } from '../common/backend.js';
import { clocksPerBit, type FpgaBoard } from './board.js';
import { BUFFER_SIZE, CORE_NAME } from './commands.js';

export const RESOURCE_NAMES: Record<keyof Resources, string> = {
  logicCells: 'logic cells',
  blockRams: 'block RAMs',
  sprams: 'SPRAM blocks',
  dsps: 'DSP blocks',
};

export const planFor = (program: Program, board: FpgaBoard): Plan =>
  planCore(program, { available: board, datapaths: board.datapaths });

/** What a core says that it holds. The size and CRC are those of the program's board image. */
export function identityOf(program: Program, buildHash?: string): Identity {
  const { bytes, size } = encodeImage(program);
  const image = bytes.subarray(0, size);
  const hash = buildHash ? Buffer.from(buildHash, 'hex') : createHash('sha256').update(image).digest();
  return { size, crc: crc32(image), compiledIn: 1, hash: hash.subarray(0, HASH_BYTES) };
}

/** The population or projection that takes the most of a memory. */
function largestOwner({ program, layout }: Plan, memory: Memory): { subject: string; bytes: number } {
  const words = new Map<string, number>();
  for (const [id, place] of layout.places.entries()) {
    const { owner } = program.buffers[id];
    if (place.memory === memory) words.set(owner, (words.get(owner) ?? 0) + place.words);
  }
  const [subject, most] = [...words].reduce((a, b) => (b[1] > a[1] ? b : a), ['the core', 0]);
  return { subject, bytes: 4 * most };
}

const count = (value: number): string => value.toLocaleString('en-US');

/** The widest weights with which the synapse memory would fit this many words. */
function fittingWeightBits({ program }: Plan, words: number): number | undefined {
  return [16, 8, 4].find((bits) => {
    const buffers = program.buffers.map((buffer) =>
      buffer.role === 'synapse' && buffer.format
        ? {
            ...buffer,
            format: { ...buffer.format, limit: Math.min(buffer.format.limit, 2 ** (bits - 1) - 1) },
          }
        : buffer,
    );
    return layOut({ ...program, buffers }).words.synapse <= words;
  });
}

export function refusalsFor(subject: string, plan: Plan, board: FpgaBoard): Refusal[] {
  const { estimate, layout } = plan;
  const lacks = (resource: keyof Resources): string =>
    `the core needs ${resource === 'logicCells' ? 'about ' : ''}${count(estimate[resource])} ${RESOURCE_NAMES[resource]}, and ${board.name} has ${count(board[resource])}.`;
  const refusals: Refusal[] = [];
  if (estimate.sprams > board.sprams) {
    const [largest, words] = [largestOwner(plan, 'synapse'), Math.floor(board.sprams / 2) * SPRAM_WORDS];
    const bits = fittingWeightBits(plan, words);
    const fix = bits
      ? `They fit with --set weightBits=${bits}; "spikewright adapt" recovers accuracy at that width.`
      : 'They do not fit with 4-bit weights either: use fewer synapses.';
    const sizes = `Synapses and tables take ${count(4 * layout.words.synapse)} bytes (${count(largest.bytes)} of them here), and SPRAM holds ${count(4 * words)}.`;
    refusals.push({ subject: largest.subject, reason: `${lacks('sprams')} ${sizes} ${fix}` });
  }
  if (estimate.blockRams > board.blockRams) {
    const largest = largestOwner(plan, 'state');
    const sizes = `Inputs and neurons' variables take ${count(4 * layout.words.state)} bytes (${count(largest.bytes)} of them here), and microcode ${count(plan.words.code)} instructions.`;
    const fix = `Use fewer neurons, inputs${board.sprams > 0 ? '' : ', synapses'} or rules, or run it with --target board.`;
    refusals.push({ subject: largest.subject, reason: `${lacks('blockRams')} ${sizes} ${fix}` });
  }
  for (const resource of ['logicCells', 'dsps'] as const)
    if (estimate[resource] > board[resource])
      refusals.push({ subject, reason: `${lacks(resource)} Use a larger FPGA.` });
  return refusals;
}

/** Throws a `FitError` unless it fits. */
export function fittedPlan(subject: string, program: Program, board: FpgaBoard, target: string): Plan {
  const plan = planFor(program, board);
  const refusals = refusalsFor(subject, plan, board);
  if (refusals.length > 0) throw new FitError(target, refusals);
  return plan;
}

export const resourceFigures = (used: Resources, board: FpgaBoard, estimate?: true): Figure[] =>
  (Object.entries(RESOURCE_NAMES) as [keyof Resources, string][]).map(([resource, name]) => ({
    name,
    value: used[resource],
    unit: `of ${count(board[resource])}`,
    ...(estimate && { estimate }),
  }));

/** The Verilog and memory files of `top`. */
export function designFiles(
  plan: Plan,
  board: FpgaBoard,
  identity: Identity,
  { name = 'net', banner }: { name?: string; banner?: string } = {},
): Record<string, string> {
  // The link repeats the host's own fields, and these follow. Of two versions in a message, the last counts.
  const hello = { version: PROTOCOL_VERSION, bufferSize: BUFFER_SIZE, name: CORE_NAME } as Hello;
  return generateVerilog(plan, {
    name,
    banner,
    clocksPerBit: clocksPerBit(board),
    hello: encodeMessage('HELLO', 'Reply', hello),
    identity: encodeMessage('IDENTIFY', 'Reply', identity),
  });
}
