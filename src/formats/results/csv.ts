import { roundTo } from '../../ir/numbers.js';
import { csvRow } from '../csv.js';
import { textRows } from './rows.js';
import type { Encoder, Piece } from './spool.js';

/** One row a step: the sample, the step, its time, and then a column for each neuron of each signal. */
export const encodeCsv: Encoder = function* (spools, { dt }) {
  const names = [...spools].flatMap(([signal, { size }]) =>
    Array.from({ length: size }, (_, neuron) => `${signal}[${neuron}]`),
  );
  yield csvRow(['sample', 'step', 'time', ...names]);
  const [first, ...others] = [...spools.values()].map((spool) => spool.pieces());
  for (const piece of first) {
    const pieces: Piece[] = [piece, ...others.map((signal) => signal.next().value)];
    const blocks = pieces.map(({ trace }) => textRows(trace, String));
    const lines = blocks[0].map((_, row) => {
      const step = piece.start + row;
      const time = roundTo(step * dt, 12);
      return `${piece.sample},${step},${time},${blocks.map((block) => block[row]).join(',')}\n`;
    });
    yield lines.join('');
  }
};
