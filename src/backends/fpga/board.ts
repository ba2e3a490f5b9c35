import { z } from 'zod';
import type { Profile } from '../../compile/profile.js';
import { hardwareOf, positiveCount } from '../../compile/profile-hardware.js';
import { settingValues } from '../../compile/settings.js';
import { InputError } from '../../ir/errors.js';

const word = z.string().regex(/^\w[\w-]*$/, 'use letters, digits, hyphens and underscores');
const pin = z.union([positiveCount, word]);

const boardSchema = z.strictObject({
  name: word,
  /** As nextpnr-ice40 calls them. */
  device: z.enum(['up3k', 'up5k', 'u1k', 'u2k', 'u4k']),
  package: word,
  clockHz: positiveCount,
  pins: z.strictObject({ clk: pin, rx: pin, tx: pin, busy_n: pin }),
  logicCells: positiveCount,
  blockRams: positiveCount,
  sprams: z.int().min(0),
  dsps: z.int().min(0),
  /** The command that takes a bitstream's file. */
  flash: z.string(),
});

/** What targets/fpga.yaml adds to `fixed`. */
export interface FpgaBoard extends z.infer<typeof boardSchema> {
  datapaths: boolean;
  baud: number;
  timeout: number;
  linkCorrupt: number;
  linkDrop: number;
  linkDuplicate: number;
}

const FEWEST_CLOCKS_PER_BIT = 4;
/** A UART tolerates about 5% between its two ends. */
const LARGEST_BAUD_ERROR = 0.02;

export function boardOf(profile: Profile): FpgaBoard {
  if (profile.family !== 'fpga' || !profile.settings.datapaths)
    throw new InputError(
      `The target ${profile.name} is not an FPGA. Use fpga, or a profile with "extends: fpga".`,
    );
  const { board } = hardwareOf(profile, z.looseObject({ board: boardSchema }));
  return { ...settingValues(profile), ...board } as unknown as FpgaBoard;
}

export function clocksPerBit({ name, clockHz, baud }: FpgaBoard): number {
  const clocks = Math.max(FEWEST_CLOCKS_PER_BIT, Math.round(clockHz / baud));
  if (Math.abs(clockHz / clocks / baud - 1) <= LARGEST_BAUD_ERROR) return clocks;
  throw new InputError(
    `The ${clockHz / 1e6} MHz clock of ${name} cannot make ${baud} baud. The nearest speed is ${Math.round(clockHz / clocks)}.`,
  );
}

export const pinConstraints = ({ pins }: FpgaBoard): string =>
  Object.entries(pins)
    .map(([port, number]) => `set_io ${port} ${number}\n`)
    .join('');
