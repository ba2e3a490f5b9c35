/** The messages between Spikewright and an external program. docs/external.md specifies them. */

import type { Network } from '../../ir/network.js';
import { ProtocolFault } from './child.js';

export const PROTOCOL_VERSION = 1;

export type Request =
  | { op: 'load'; protocol: number; seed: number; network: Network }
  | { op: 'reset'; seed: number; keepWeights: boolean }
  | { op: 'step'; steps: number; inputs: Record<string, Float64Array[]>; record: string[] }
  | { op: 'read'; signal: string }
  | { op: 'write'; signal: string; values: Float64Array }
  | { op: 'learning'; projection: string; on: boolean };

export type Answer = Record<string, unknown>;

export function encodeRequest(request: Request): string {
  return JSON.stringify(request, (_key, value) => {
    if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array);
    // JSON has no infinity, which a parameter may be.
    return value === Infinity || value === -Infinity ? Math.sign(value) * Number.MAX_VALUE : value;
  });
}

function expect(holds: boolean, fault: string): asserts holds {
  if (!holds) throw new ProtocolFault(fault);
}

const isObject = (value: unknown): value is Answer =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** What every answer has to be. It may still be a refusal. */
export function checkAnswer(answer: unknown, { op }: Request): Answer {
  expect(isObject(answer), 'it is not a JSON object.');
  expect(answer.error === undefined, `it reports the error ${JSON.stringify(answer.error)}.`);
  expect(answer.op === op, `it must repeat "op": "${op}".`);
  expect(answer.refused === undefined || typeof answer.refused === 'string', '"refused" must be text.');
  return answer;
}

/** The signals that the program offers, from its answer to `load`. */
export function offeredSignals({ protocol, signals }: Answer, known: Map<string, unknown>): Set<string> {
  expect(
    protocol === PROTOCOL_VERSION,
    `it gives the protocol ${JSON.stringify(protocol)}, and this release speaks ${PROTOCOL_VERSION}.`,
  );
  expect(Array.isArray(signals), '"signals" must list what it can record.');
  const unknown = signals.findIndex((signal) => !known.has(signal));
  expect(unknown < 0, `the network has no signal ${JSON.stringify(signals[unknown])}.`);
  return new Set(signals);
}

export function numbersIn(list: unknown, size: number, what: string): number[] {
  expect(
    Array.isArray(list) && list.length === size && list.every(Number.isFinite),
    `${what} must be a list of ${size} numbers.`,
  );
  return list;
}

/** One signal of the answer to `step`, as `[step][neuron]`, flattened. */
export function recordedValues(
  { signals }: Answer,
  signal: string,
  { steps, size, isEvent }: { steps: number; size: number; isEvent: boolean },
): Float64Array {
  const rows = isObject(signals) ? signals[signal] : undefined;
  expect(
    Array.isArray(rows) && rows.length === steps,
    `"signals" must hold "${signal}" with a row for each of the ${steps} steps.`,
  );
  const values = new Float64Array(steps * size);
  for (const [step, row] of rows.entries())
    values.set(numbersIn(row, size, `each row of "${signal}"`), step * size);
  expect(
    !isEvent || values.every((count) => Number.isInteger(count) && count >= 0),
    `"${signal}" must hold counts: whole numbers from 0.`,
  );
  return values;
}
