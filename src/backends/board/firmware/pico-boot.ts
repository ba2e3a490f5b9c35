import { ConsoleLogger, LogLevel, Simulator } from 'rp2040js';
import { InputError } from '../../../ir/errors.js';
import { flashUf2, LOADER_BYTES, loaderChecksum } from './pico.js';

export const CYCLE_NANOSECONDS = 8;
/** The boot ROM runs the loader in the last 256 bytes of RAM, with its stack below them. */
const LOADER_IN_RAM = 0x2004_1f00;

/** An emulated Pico at the start of the file's second-stage loader. This stands in for the boot ROM. */
export function bootPico(uf2: Buffer): Simulator {
  const simulator = new Simulator();
  const { rp2040 } = simulator;
  rp2040.logger = new ConsoleLogger(LogLevel.Error, false);
  flashUf2(uf2, rp2040.flash);
  if (rp2040.flashView.getUint32(LOADER_BYTES - 4, true) !== loaderChecksum(rp2040.flash))
    throw new InputError('its second-stage loader has a wrong checksum, so a Pico would not start it.');
  for (let k = 0; k < LOADER_BYTES; k++) rp2040.writeUint8(LOADER_IN_RAM + k, rp2040.flash[k]);
  rp2040.core.SP = LOADER_IN_RAM;
  rp2040.core.PC = LOADER_IN_RAM;
  return simulator;
}
