/** Writers of event files, from the vendors' specifications. An event is `[microseconds, x, y, polarity]`. */
import { bytesOf } from '../../src/formats/bytes.js';
import { decoderFor } from '../../src/formats/data/events/recordings.js';

const join = (...parts) => Buffer.concat(parts.flat().map((part) => Buffer.from(part)));
const words = (...values) => bytesOf(Uint32Array.from(values.flat()));
const shorts = (...values) => bytesOf(Uint16Array.from(values.flat()));
const low = (time) => time % 2 ** 32;

/** The events that a file's decoder finds, if it has one. */
export async function decoded(bytes, name) {
  const events = [];
  const sink = { sensor() {}, note() {}, add: (t, x, y, p) => events.push([t, x, y, p]) };
  const decode = decoderFor(bytes, name);
  await decode?.(bytesOf(bytes), name, sink);
  return decode && events;
}

/** Each event is followed by an external signal, which is no pixel. */
export function aedat2(events, chip) {
  const address =
    chip === 'DVS128' ? (x, y, p) => (y << 8) | (x << 1) | p : (x, y, p) => (y << 22) | (x << 12) | (p << 11);
  const signal = chip === 'DVS128' ? 0x8000 : 0x400;
  const body = words(events.flatMap(([t, ...pixel]) => [address(...pixel), low(t), signal, low(t)])).swap32();
  return join(`#!AER-DAT2.0\r\n# AEChip: ch.unizh.ini.jaer.chip.${chip}\r\n`, body);
}

/** A packet for each event, with an invalid event and an unused slot, after a packet of another type. */
export function aedat31(events) {
  const packets = events.map(([t, x, y, p]) => {
    const word = (x << 17) | (y << 2) | (p << 1);
    const header = join(shorts(1, 1), words(8, 4, Math.floor(t / 2 ** 31), 3, 2, 1));
    return join(header, words(word, t % 2 ** 31, word | 1, t % 2 ** 31, 1, 0));
  });
  const special = join(shorts(0, 1), words(8, 4, 0, 1, 1, 1), words(1, 0));
  return join('#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: DVS128\r\n#!END-HEADER\r\n', special, packets);
}

/** Literal bytes only, in one block. */
export function lz4(bytes) {
  const rest = bytes.length - 15;
  const block = join(Buffer.of(0xf0, ...Array(Math.floor(rest / 255)).fill(255), rest % 255), bytes);
  return join(words(0x184d2204), Buffer.of(0x40, 0x40, 0xc0), words(block.length), block, words(0));
}

/** `compression` is the header's number for what `pack` does. */
export function aedat4(events, compression = 0, pack = (bytes) => bytes) {
  const xml =
    '<dv><node name="outInfo"><node name="0"><attr key="typeIdentifier" type="string">IMUS</attr></node>' +
    '<node name="1"><attr key="typeIdentifier" type="string">EVTS</attr><node name="info">' +
    '<attr key="sizeX" type="int">128</attr><attr key="sizeY" type="int">128</attr></node></node></node></dv>';
  const header = join(
    words(20),
    'IOHE',
    shorts(10, 12, 4, 0, 8, 0),
    words(12, compression, 4, xml.length),
    xml,
  );
  const structs = events.map(([t, x, y, p]) =>
    join(words(low(t), Math.floor(t / 2 ** 32)), shorts(x, y), words(p)),
  );
  const table = join(words(16), 'EVTS', shorts(6, 8, 4, 0), words(8, 4, events.length), structs);
  const packet = pack(join(words(table.length), table));
  return join(
    '#!AER-DAT4.0\r\n',
    words(header.length),
    header,
    words(0, 4, 0),
    words(1, packet.length),
    packet,
  );
}

export function dat(events) {
  const body = words(events.flatMap(([t, x, y, p]) => [low(t), (p << 28) | (y << 14) | x]));
  return join('% Data file containing CD events\n% Version 2\n', Buffer.of(12, 8), body);
}

export function evt2(events) {
  const body = events.flatMap(([t, x, y, p]) => [
    (8 << 28) | (Math.floor(t / 64) % 2 ** 28),
    (p << 28) | ((t % 64) << 22) | (x << 11) | y,
  ]);
  return join('% evt 2.0\n% end\n', words(body));
}

/** Events from x = 12 on go as vectors, after an empty one. */
export function evt3(events) {
  const body = events.flatMap(([t, x, y, p]) => [
    0x8000 | (Math.floor(t / 4096) % 4096),
    0x6000 | (t % 4096),
    y,
    ...(x < 12 ? [0x2000 | (p << 11) | x] : [0x3000 | (p << 11) | (x - 12), 0x5000, 0x4010]),
  ]);
  return join('% format EVT3;height=128;width=128\n% end\n', shorts(body));
}
