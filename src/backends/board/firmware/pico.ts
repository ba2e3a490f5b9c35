// What the RP2040's boot ROM expects: a checksum on the second-stage loader, and flash contents as a UF2 file.

import { InputError } from '../../../ir/errors.js';

export const FLASH_START = 0x1000_0000;
export const LOADER_BYTES = 256;

const UF2 = {
  block: 512,
  header: 32,
  /** The boot ROM takes whole pages of flash only. */
  payload: 256,
  magics: [0x0a32_4655, 0x9e5d_5157],
  endMagic: 0x0ab1_6f30,
  hasFamily: 0x2000,
  rp2040: 0xe48b_ff56,
};

/** CRC-32/MPEG-2 of all but the loader's last word, which holds it. */
export function loaderChecksum(flash: Uint8Array): number {
  let crc = 0xffff_ffff;
  for (const byte of flash.subarray(0, LOADER_BYTES - 4)) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000_0000 ? 0x04c1_1db7 : 0);
  }
  return crc >>> 0;
}

export function toUf2(flash: Uint8Array): Uint8Array {
  const count = Math.ceil(flash.length / UF2.payload);
  const file = Buffer.alloc(count * UF2.block);
  for (let k = 0; k < count; k++) {
    const block = file.subarray(k * UF2.block);
    const header = [
      ...UF2.magics,
      UF2.hasFamily,
      FLASH_START + k * UF2.payload,
      UF2.payload,
      k,
      count,
      UF2.rp2040,
    ];
    for (const [position, word] of header.entries()) block.writeUInt32LE(word, 4 * position);
    block.set(flash.subarray(k * UF2.payload, (k + 1) * UF2.payload), UF2.header);
    block.writeUInt32LE(UF2.endMagic, UF2.block - 4);
  }
  return file;
}

/** Writes a UF2 file into `flash`, as the boot ROM does when the file is dropped on the board. */
export function flashUf2(file: Buffer, flash: Uint8Array): void {
  if (file.length === 0 || file.length % UF2.block !== 0)
    throw new InputError(
      'it is not a UF2 file, or it is truncated. The Pico takes the .uf2 file of its firmware.',
    );
  for (let at = 0; at < file.length; at += UF2.block) {
    const [first, second, , address, size, , count, family] = Array.from({ length: 8 }, (_, k) =>
      file.readUInt32LE(at + 4 * k),
    );
    const offset = address - FLASH_START;
    const sound =
      first === UF2.magics[0] &&
      second === UF2.magics[1] &&
      file.readUInt32LE(at + UF2.block - 4) === UF2.endMagic;
    const fits = size === UF2.payload && offset >= 0 && offset + size <= flash.length;
    if (!sound || !fits || family !== UF2.rp2040 || count * UF2.block !== file.length)
      throw new InputError(`its block at byte ${at} is not one of a whole UF2 file for the RP2040's flash.`);
    flash.set(file.subarray(at + UF2.header, at + UF2.header + size), offset);
  }
}
