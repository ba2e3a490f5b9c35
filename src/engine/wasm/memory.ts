/** WebAssembly's memory, and limits on address space (`ulimit -v`), which many clusters set. */
import { readFileSync } from 'node:fs';
import { InputError } from '../../ir/errors.js';
import { PAGE_BYTES } from './assembly.js';

/** With this flag Node checks addresses in code. Without it, it reserves 10 GiB of address space for every memory. */
export const NO_GUARD_REGIONS = '--disable-wasm-trap-handler';

function procNumber(file: string, pattern: RegExp): number | undefined {
  try {
    const found = pattern.exec(readFileSync(`/proc/self/${file}`, 'utf8'));
    return found ? Number(found[1]) : undefined;
  } catch {
    return undefined;
  }
}

/** The limit on this process's address space in bytes, or undefined if it has none. Only Linux enforces one. */
export const addressSpaceLimit = (): number | undefined => procNumber('limits', /^Max address space +(\d+)/m);

export function addressSpaceLeft(): number {
  const limit = addressSpaceLimit();
  return limit === undefined
    ? Infinity
    : Math.max(0, limit - 1024 * (procNumber('status', /^VmSize:\s+(\d+)/m) ?? 0));
}

export function hasGuardRegions(): boolean {
  return ![...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((each) =>
    each.includes(NO_GUARD_REGIONS),
  );
}

const mebibytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20).toLocaleString('en-US')} MiB`;

export const limitPhrase = (limit: number): string =>
  `ulimit -v limits the address space to ${mebibytes(limit)}`;

/** A memory that never grows. Throws an `InputError` that names the limit, if one is in the way. */
export function createMemory(pages: number, shared = false): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: pages, maximum: pages, shared });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    const limit = addressSpaceLimit();
    const failure = `Cannot allocate ${mebibytes(pages * PAGE_BYTES)} for the network`;
    if (limit === undefined) throw new InputError(`${failure}. Free some memory, or use a smaller network.`);
    const fix = hasGuardRegions()
      ? `Start Node with ${NO_GUARD_REGIONS}, or raise the limit`
      : 'Raise the limit';
    throw new InputError(`${failure}: ${limitPhrase(limit)}. ${fix}.`);
  }
}
