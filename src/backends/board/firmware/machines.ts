import { InputError, suggest } from '../../../ir/errors.js';

const KIB = 1024;

export interface Machine {
  /** As GCC calls it. Absent for a process on this computer. */
  cpu?: string;
  /** The machine that emulates it in QEMU. */
  qemu?: string;
  /** Bytes of flash, and of RAM for a network, as its memory.ld has them. */
  flash: number;
  ram: number;
}

/** The ports of the reference firmware. */
export const MACHINES = {
  stm32f405: { cpu: 'cortex-m4', qemu: 'netduinoplus2', flash: 1024 * KIB, ram: 120 * KIB },
  pico: { cpu: 'cortex-m0plus', flash: 2048 * KIB, ram: 256 * KIB },
  'mps2-an386': { cpu: 'cortex-m4', qemu: 'mps2-an386', flash: 4096 * KIB, ram: 4000 * KIB },
  posix: { flash: Infinity, ram: Infinity },
} satisfies Record<string, Machine>;

export type MachineName = keyof typeof MACHINES;

export const machineOf = (name: MachineName): Machine => MACHINES[name];

/** QEMU's names are taken too. */
export function machineNamed(name: string): MachineName {
  const names = Object.keys(MACHINES) as MachineName[];
  const machine = names.find((known) => [known, machineOf(known).qemu].includes(name.toLowerCase()));
  if (machine) return machine;
  throw new InputError(`There is no firmware for the machine "${name}". ${suggest(name, names)}`);
}
