/** What it takes to run some of an instance's samples on another thread, and to count them as its own. */
import type { Profile } from '../../compile/profile.js';
import type { Compiled, Ranges } from '../../compile/program.js';
import type { Network } from '../../ir/network.js';
import type { Instance } from './backend.js';
import type { ProgramInstance } from './program-instance.js';

/** Plain data, from which `openTarget(profile)` loads an identical instance without calibrating again. */
export interface Replica {
  profile: Profile;
  network: Network;
  options: { seed?: number; compiled?: Compiled; calibration?: Ranges };
}

/** By identity, so that a wrapper around an instance, which may behave differently, has none. */
const replicas = new WeakMap<Instance, Replica>();

/**
 * Lets a batch share this instance's samples among threads. After a reset it must behave as a new replica does, and
 * its device's `counts` must hold everything that its diagnostics accumulate.
 */
export function replicable<Loaded extends ProgramInstance>(instance: Loaded, replica: Replica): Loaded {
  replicas.set(instance, replica);
  return instance;
}

export const replicaOf = (instance: Instance): Replica | undefined => replicas.get(instance);

/** Numbers that add up over samples, such as overflows and spikes. Only diagnostics may depend on them. */
export type Counts = Float64Array | number[] | Map<unknown, number> | object;

/** Copies live counts, and sets them to 0. Members of an object that are not numbers are left alone. */
export function takeCounts(live: Counts[]): Counts[] {
  // Cloning a view would copy all the memory behind it.
  const taken = live.map((counts) =>
    counts instanceof Float64Array ? counts.slice() : structuredClone(counts),
  );
  for (const counts of live) {
    if (counts instanceof Map) counts.clear();
    else if (counts instanceof Float64Array) counts.fill(0);
    else for (const [key] of numbersOf(counts)) (counts as Record<string, number>)[key] = 0;
  }
  return taken;
}

/** Adds what `takeCounts` gave for a replica to an instance's own. */
export function addCounts(live: Counts[], taken: Counts[]): void {
  for (const [index, counts] of live.entries()) {
    const more = taken[index];
    if (counts instanceof Map) {
      for (const [key, count] of more as Map<unknown, number>)
        counts.set(key, (counts.get(key) ?? 0) + count);
    } else if (counts instanceof Float64Array) {
      for (let k = 0; k < counts.length; k++) counts[k] += (more as Float64Array)[k];
    } else for (const [key, count] of numbersOf(more)) (counts as Record<string, number>)[key] += count;
  }
}

const numbersOf = (counts: object): [string, number][] =>
  Object.entries(counts).filter(([, value]) => typeof value === 'number');
