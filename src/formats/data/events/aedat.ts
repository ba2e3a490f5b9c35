/** AEDAT 1.0, 2.0, 3.0 and 3.1, as docs.inivation.com describes them. */
import { InputError } from '../../../ir/errors.js';
import { decodeAedat4 } from './aedat4.js';
import {
  checkRecords,
  cutShort,
  type Decoder,
  damagedAt,
  type EventSink,
  readHeader,
  WrappingClock,
} from './sink.js';

const VERSION_MARK = '#!AER-DAT';
const CONVERT = 'Convert it to AEDAT 4 with DV, or save its x, y, t and p as an .npz.';
const PACKET_HEADER_BYTES = 28;
const POLARITY_PACKET = 1;
const POLARITY_EVENT_BYTES = 8;
const AS_STORED =
  'x, y and polarity are taken as the file stores them, with y counted from the bottom. ' +
  'Some libraries mirror or swap them; check that against your training data.';

export const isAedat = (start: Buffer): boolean =>
  start.toString('latin1', 0, VERSION_MARK.length) === VERSION_MARK;

/** The meaning of an address depends on the camera. Without its name, only a DAVIS has addresses over 16 bits. */
function isDavis(bytes: Buffer, start: number, header: string, file: string): boolean {
  const chip = /^#\s*AEChip:\s*(\S+)/m.exec(header)?.[1];
  if (chip === undefined) {
    for (let at = start; at < bytes.length; at += 8) if (bytes.readUInt16BE(at) > 0) return true;
    return false;
  }
  if (/DVS128|Tmpdiff128/i.test(chip)) return false;
  if (/davis|sbret/i.test(chip)) return true;
  throw new InputError(
    `${file} is from the chip ${chip}. Only DVS128 and DAVIS cameras are known. ${CONVERT}`,
  );
}

/** Pairs of an address, 2 or 4 bytes wide, and a time, big-endian. */
function readAddresses(
  bytes: Buffer,
  start: number,
  width: number,
  header: string,
  file: string,
  sink: EventSink,
): void {
  checkRecords(bytes, start, width + 4, file);
  const davis = width === 4 && isDavis(bytes, start, header, file);
  if (!davis) sink.sensor(128, 128);
  sink.note(AS_STORED);
  const clock = new WrappingClock(2 ** 32);
  for (let at = start; at < bytes.length; at += width + 4) {
    const address = bytes.readUIntBE(at, width);
    // Bits 31 and 10 of a DAVIS, and bit 15 of a DVS128, mark frames, motion sensors and external signals.
    if (address & (davis ? 0x80000400 : 0x8000)) continue;
    const time = clock.read(bytes.readUInt32BE(at + width));
    if (davis) sink.add(time, (address >> 12) & 0x3ff, (address >> 22) & 0x1ff, (address >> 11) & 1, at);
    else sink.add(time, (address >> 1) & 0x7f, (address >> 8) & 0x7f, address & 1, at);
  }
}

/** Packets of one type of event each, little-endian. */
function readPackets(bytes: Buffer, start: number, file: string, sink: EventSink): void {
  let camera: number | undefined;
  for (let at = start, end = start; at < bytes.length; at = end) {
    const first = at + PACKET_HEADER_BYTES;
    if (first > bytes.length) throw cutShort(file, at, 'the header of a packet');
    const [type, source] = [bytes.readInt16LE(at), bytes.readInt16LE(at + 2)];
    const [width, overflows, capacity, count] = [4, 12, 16, 20].map((field) => bytes.readInt32LE(at + field));
    const isPolarity = type === POLARITY_PACKET;
    const hasSizes = width > 0 && count >= 0 && count <= capacity && overflows >= 0;
    if (type < 0 || !hasSizes || (isPolarity && width !== POLARITY_EVENT_BYTES))
      throw damagedAt(file, at, 'no packet starts there');
    end = first + capacity * width;
    if (end > bytes.length) throw cutShort(file, at, `a packet of ${end - at} bytes`);
    if (!isPolarity) continue;
    camera ??= source;
    if (source !== camera) sink.note(`it holds several cameras, and only source ${camera} is read.`);
    for (let event = first; source === camera && event < first + count * width; event += width) {
      const word = bytes.readUInt32LE(event);
      const time = overflows * 2 ** 31 + bytes.readUInt32LE(event + 4);
      // Bit 0 is cleared in an event that a filter has removed.
      if (word & 1) sink.add(time, word >>> 17, (word >>> 2) & 0x7fff, (word >>> 1) & 1, event);
    }
  }
}

export const decodeAedat: Decoder = (bytes, file, sink) => {
  const version = bytes.toString('latin1', VERSION_MARK.length, VERSION_MARK.length + 3);
  if (version === '4.0') return decodeAedat4(bytes, file, sink);
  const { lines, end } = readHeader(bytes, '#', /^#(?:!END-HEADER|End Of ASCII Header)/);
  const header = lines.join('\n');
  if (lines.length === 0 || (version === '3.1' && !header.endsWith('#!END-HEADER')))
    throw cutShort(file, end, 'its header');
  if (version === '1.0' || version === '2.0')
    return readAddresses(bytes, end, version === '1.0' ? 2 : 4, header, file, sink);
  const format = /^#Format: *(\S+)/m.exec(header)?.[1] ?? 'RAW';
  if (!/^3\.[01]$/.test(version) || format !== 'RAW') {
    const packing = format === 'RAW' ? '' : ` in the format ${format}`;
    throw new InputError(`${file} is AEDAT ${version}${packing}, which cannot be read. ${CONVERT}`);
  }
  if (/^#Source \d+: *DVS128/m.test(header)) sink.sensor(128, 128);
  if (version === '3.0') sink.note(AS_STORED);
  return readPackets(bytes, end, file, sink);
};
