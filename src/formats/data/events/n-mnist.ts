import { checkRecords, cutShort, type Decoder } from './sink.js';

const EVENT_BYTES = 5;
/** An entry with this y is no event: it says that the camera's 13-bit clock has wrapped. */
const CLOCK_WRAP = { y: 240, microseconds: 2 ** 13 };

/** N-MNIST and N-Caltech101. An event is x, y, a polarity bit and 23 bits of microseconds. */
export const decodeNMnist: Decoder = (bytes, file, sink) => {
  if (bytes.length === 0) throw cutShort(file, 0, 'its first event');
  checkRecords(bytes, 0, EVENT_BYTES, file);
  let wrapped = 0;
  for (let at = 0; at < bytes.length; at += EVENT_BYTES) {
    const time = ((bytes[at + 2] & 0x7f) << 16) | (bytes[at + 3] << 8) | bytes[at + 4];
    if (bytes[at + 1] === CLOCK_WRAP.y) wrapped += CLOCK_WRAP.microseconds;
    else sink.add(wrapped + time, bytes[at], bytes[at + 1], bytes[at + 2] >> 7, at);
  }
};
