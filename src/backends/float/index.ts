import { withDirectJumps } from '../../compile/direct-jumps.js';
import { eventDriven } from '../../compile/event-driven/index.js';
import { withFlushes } from '../../compile/flush.js';
import { lower } from '../../compile/lower/index.js';
import type { Profile } from '../../compile/profile.js';
import type { Program } from '../../compile/program.js';
import type { Backend } from '../common/backend.js';
import { createMachine, LocalDevice } from '../common/local-device.js';
import { replicable } from '../common/replica.js';
import { FloatInstance } from './instance.js';

export function createBackend(profile: Profile): Backend {
  const arithmetic = profile.hardware.arithmetic === 'float32' ? 'float32' : 'float64';
  return {
    profile,
    capabilities: { floatingPoint: true },
    check: async () => [],
    async load(network, { seed = 0 } = {}) {
      const plain: Program = { ...lower(network, seed), arithmetic };
      const rewritten = profile.settings.eventDriven?.value
        ? eventDriven(plain, { deferUpdates: true })
        : plain;
      const program = withFlushes(withDirectJumps(rewritten));
      const machine = createMachine(program, profile);
      machine.clock.seed = seed;
      const instance = new FloatInstance(network, program, new LocalDevice(program, machine), seed);
      return replicable(instance, { profile, network, options: { seed } });
    },
  };
}
