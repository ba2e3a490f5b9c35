import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { unpackLz4 } from '../../../src/formats/data/events/lz4.js';
import { InputError } from '../../../src/ir/errors.js';
import { aedat2, aedat4, aedat31, dat, decoded, evt2, evt3, lz4 } from '../../support/events.js';

/** Each with the time at which its clock wraps, or at which its times need a second word. */
const FORMATS = [
  ['dvs128.aedat', (events) => aedat2(events, 'DVS128'), 2 ** 32],
  ['davis.aedat', (events) => aedat2(events, 'Davis346B'), 2 ** 32],
  ['v31.aedat', aedat31, 2 ** 31],
  ['plain.aedat4', aedat4, 2 ** 50],
  ['lz4.aedat4', (events) => aedat4(events, 1, lz4), 2 ** 50],
  ['cd.dat', dat, 2 ** 32],
  ['evt2.raw', evt2, 2 ** 34],
  ['evt3.raw', evt3, 2 ** 24],
];

const event = fc.tuple(fc.nat(5000), fc.nat(127), fc.nat(127), fc.nat(1));
const recording = fc.array(event, { minLength: 1, maxLength: 12 });

function from(start, gaps) {
  let time = start;
  return gaps.map(([gap, ...pixel]) => {
    time += gap;
    return [time, ...pixel];
  });
}

describe.each(FORMATS)('%s', (name, write, wrap) => {
  test('gives back its events, also across the end of its clock', async () => {
    const property = fc.asyncProperty(recording, fc.constantFrom(0, wrap - 5001), async (gaps, start) => {
      const events = from(start, gaps);
      expect(await decoded(write(events), name)).toEqual(events);
    });
    await fc.assert(property, { numRuns: 40 });
  });

  const whole = write(from(0, fc.sample(event, { numRuns: 6, seed: 1 })));

  test('that is cut short gets its name and offset', async () => {
    await expect(decoded(whole.subarray(0, -1), name)).rejects.toThrow(
      new RegExp(`${name} is cut short at byte \\d+`),
    );
  });

  test('that is damaged gives events or a message that names it', async () => {
    const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(edits, fc.option(fc.nat(whole.length)), async (changes, length) => {
      const bytes = Uint8Array.from(whole);
      for (const [at, value] of changes) bytes[at] = value;
      const outcome = await decoded(bytes.subarray(0, length ?? undefined), name).catch((error) => error);
      if (outcome instanceof InputError) expect(outcome.message).toContain(name);
      else expect(outcome === undefined || outcome.flat().every(Number.isInteger)).toBe(true);
    });
    await fc.assert(property, { seed: 2, numRuns: 200 });
  });
});

test('a step back of the low time bits of EVT 3.0 is no overflow', async () => {
  const events = [
    [4096 + 811, 1, 2, 0],
    [4096 + 800, 3, 2, 1],
  ];
  expect(await decoded(evt3(events), 'a.raw')).toEqual(events);
});

test('an AEDAT 2.0 event that starts with "#" is no header line', async () => {
  const events = [[10, 5, 0x23 << 2, 1]];
  expect(await decoded(aedat2(events, 'Davis346B'), 'a.aedat')).toEqual(events);
});

test.each([
  ['% evt 2.1\n% end\n\0\0\0\0', /EVT21 encoding.*metavision_file_to_dat/],
  ['#!AER-DAT2.0\r\n# AEChip: ch.unizh.ini.jaer.chip.cochlea.CochleaAMS1c\r\n', /CochleaAMS1c/],
  ['#!AER-DAT3.1\r\n#Format: PNGFrames\r\n#!END-HEADER\r\n', /format PNGFrames/],
  ['% evt 2.0\n% end\n\0\0\0\x30', /damaged at byte 16: EVT 2.0 has no word of type 3/],
])('%j is refused by name', async (text, message) => {
  await expect(decoded(Buffer.from(text), 'a')).rejects.toThrow(message);
});

test('an LZ4 frame cannot unpack past its limit', () => {
  // The byte "a", then a copy of it that is 274 bytes long.
  const block = Buffer.of(7, 0, 0, 0, 0x1f, 97, 1, 0, 255, 0, 0);
  const frame = Buffer.concat([lz4(Buffer.alloc(15)).subarray(0, 7), block, block, Buffer.alloc(4)]);
  expect(unpackLz4(frame, 1000).toString()).toBe('a'.repeat(550));
  expect(() => unpackLz4(frame, 200)).toThrow(RangeError);
});
