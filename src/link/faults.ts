import { Random } from '../ir/random.js';
import type { Transport } from './transport.js';

/** The first three are shares of the frames in each direction. */
export interface LinkFaults {
  corrupt: number;
  drop: number;
  duplicate: number;
  byteByByte: boolean;
}

/** Returns what takes one direction's bytes. It passes them on whenever a zero ends a frame. */
function faultInjector(faults: LinkFaults, random: Random, deliver: (bytes: Uint8Array) => void) {
  let held: number[] = [];
  const pass = (frame: Uint8Array): void => {
    if (random.uniform() < faults.drop) return;
    if (random.uniform() < faults.corrupt) frame[random.below(frame.length)] ^= 1 << random.below(8);
    for (let copies = random.uniform() < faults.duplicate ? 2 : 1; copies > 0; copies--) {
      if (!faults.byteByByte) deliver(frame);
      else for (const byte of frame) deliver(Uint8Array.of(byte));
    }
  };
  return (bytes: Uint8Array): void => {
    for (const byte of bytes) {
      held.push(byte);
      if (byte !== 0 || held.length === 1) continue;
      const frame = Uint8Array.from(held);
      held = [];
      pass(frame);
    }
  };
}

/** The same transport over a bad cable. The same seed spoils the same frames. */
export function withFaults(transport: Transport, faults: LinkFaults, seed = 0): Transport {
  if (!Object.values(faults).some(Boolean)) return transport;
  return {
    name: transport.name,
    baud: transport.baud,
    listen: ({ data, lost }) =>
      transport.listen({ data: faultInjector(faults, new Random(seed, 'replies'), data), lost }),
    write: faultInjector(faults, new Random(seed, 'requests'), (bytes) => transport.write(bytes)),
    close: () => transport.close(),
  };
}
