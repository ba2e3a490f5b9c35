import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { poissonCount } from '../../../src/engine/poisson.js';
import { randomBits, randomKey } from '../../../src/ir/random.js';
import { dataSize, encodeFrame, FrameReader, stuff } from '../../../src/link/frame.js';
import { COMMANDS, decodeMessage, encodeMessage } from '../../../src/link/messages.js';
import { EntryReader, pushEntry, RowCursor, rowEntries } from '../../../src/link/rows.js';
import { fromHex, toHex, VECTORS } from '../../support/boards.js';

const check = (property) => fc.assert(property, { seed: 4, numRuns: 60 });
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' });
const payload = fc.oneof(bytes(600), fc.uint8Array({ min: 1, minLength: 240, maxLength: 520, size: 'max' }));
const frame = fc.record({ code: fc.nat(255), sequence: fc.nat(65_535), payload });

test('the published vectors hold', () => {
  expect(crc32(Buffer.from('123456789'))).toBe(0xcbf43926);
  for (const { bytes, crc } of VECTORS.crc32) expect(crc32(fromHex(bytes))).toBe(crc);
  for (const { bytes, stuffed } of VECTORS.cobs) expect(toHex(stuff(fromHex(bytes)))).toBe(stuffed);
  for (const { seed, stream, step, index, bits } of VECTORS.random)
    expect(randomBits(randomKey(seed, stream, step), index)).toBe(bits);
  for (const { seed, stream, step, index, mean, count } of VECTORS.poisson)
    expect(poissonCount(mean, seed, stream, step, index)).toBe(count);
});

describe('frames', () => {
  test('come through noise, in pieces of any size', () => {
    check(
      fc.property(fc.array(fc.tuple(bytes(40), frame)), fc.integer({ min: 1, max: 300 }), (parts, size) => {
        const stream = Buffer.concat(parts.flatMap(([noise, each]) => [noise, encodeFrame(each)]));
        const [reader, found] = [new FrameReader(), []];
        for (let at = 0; at < stream.length; at += size)
          found.push(...reader.push(stream.subarray(at, at + size)));
        expect(found).toEqual(parts.map(([, each]) => each));
      }),
    );
  });

  test('are dropped if any bit flips', () => {
    check(
      fc.property(frame, fc.nat(), fc.nat(7), (each, position, bit) => {
        const wire = encodeFrame(each);
        wire[1 + (position % (wire.length - 2))] ^= 1 << bit;
        expect(new FrameReader().push(wire)).toEqual([]);
      }),
    );
  });

  test('are dropped if they overrun the buffer, and only then', () => {
    const wire = encodeFrame({ code: 1, sequence: 1, payload: new Uint8Array(54) });
    expect([
      wire.length,
      new FrameReader(64).push(wire).length,
      new FrameReader(63).push(wire).length,
    ]).toEqual([64, 1, 0]);
  });

  test.each([64, 157, 158, 253, 254, 508, 1024, 16_384])(
    'fit a buffer of %i with the longest message',
    (size) => {
      const most = 2 ** 32 - 1;
      const message = { seed: most, step: most, first: 65_535, mask: new Uint8Array(dataSize(size)).fill(1) };
      const wire = encodeFrame({
        code: 4,
        sequence: 0x101,
        payload: encodeMessage('RESET', 'Request', message),
      });
      expect(wire.length).toBeLessThanOrEqual(size);
    },
  );
});

describe('messages', () => {
  test('leave out what is 0, and keep all 32 bits', () => {
    const message = { seed: 2 ** 32 - 1, step: 0, first: 300, mask: Buffer.alloc(0) };
    const encoded = encodeMessage('RESET', 'Request', message);
    expect(toHex(encoded)).toBe('08ffffffff0f18ac02');
    expect(decodeMessage('RESET', 'Request', encoded)).toEqual(message);
  });

  test('of any bytes are refused, or have every field in its type', () => {
    const near = fc
      .array(fc.constantFrom(0x08, 0x10, 0x7a, 0x7d, 0x0a, 0, 1, 2, 0x80, 0xff))
      .map((list) => Uint8Array.from(list));
    check(
      fc.property(
        fc.constantFrom(...Object.keys(COMMANDS)),
        fc.oneof(bytes(30), near),
        (command, encoded) => {
          for (const value of Object.values(decodeMessage(command, 'Reply', encoded) ?? {}))
            expect(value instanceof Uint8Array || typeof value === 'string' || value >>> 0 === value).toBe(
              true,
            );
        },
      ),
    );
  });
});

describe('rows', () => {
  const cells = fc.array(fc.oneof(fc.constantFrom(0, 0, 1), fc.integer()), { maxLength: 200, size: 'max' });

  test('give back their cells', () => {
    check(
      fc.property(fc.array(cells, { maxLength: 4 }), (buffers) => {
        const encoded = [];
        for (const entry of rowEntries(buffers)) pushEntry(encoded, entry);
        const decoded = buffers.map((buffer) => buffer.map(() => 0));
        const [reader, cursor] = [
          new EntryReader(Uint8Array.from(encoded)),
          new RowCursor(buffers.map(({ length }) => length)),
        ];
        for (let entry = reader.next(); entry.kind === 'cell'; entry = reader.next()) {
          expect(cursor.advance(entry.gap)).toBe(true);
          decoded[cursor.buffer][cursor.cell] = entry.value;
        }
        expect([decoded, reader.consumed]).toEqual([buffers, encoded.length]);
      }),
    );
  });

  test('of any bytes end, and give no gap below 0', () => {
    check(
      fc.property(bytes(60), (encoded) => {
        const reader = new EntryReader(encoded);
        for (let entry = reader.next(); entry; entry = reader.next())
          expect(entry.gap ?? 0).toBeGreaterThanOrEqual(0);
        expect(reader.consumed).toBeLessThanOrEqual(encoded.length);
      }),
    );
  });
});
