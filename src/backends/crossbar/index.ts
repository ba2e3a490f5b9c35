import { lower } from '../../compile/lower/index.js';
import type { Profile } from '../../compile/profile.js';
import type { BufferId, Compiled, Format, Program } from '../../compile/program.js';

import { findValueRanges } from '../../compile/quantize/reach.js';

import { FitError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import type { Backend, LoadOptions } from '../common/backend.js';
import { quantizeProgram, rangesFor } from '../common/calibrate.js';
import { createMachine } from '../common/local-device.js';
import { replicable } from '../common/replica.js';
import { CrossbarArray } from './array.js';
import { CrossbarDevice } from './device.js';
import { describeDesign } from './figures.js';
import { imageOf } from './image.js';
import { imperfectionHooks } from './imperfections.js';
import { CrossbarInstance } from './instance.js';
import { OutputStage } from './output-stage.js';
import { placeOnTiles, refusals } from './placement.js';
import { type ArrayPlan, planArray } from './plan.js';
import { crossbarSettings } from './settings.js';
import { weightStorage } from './weight-storage.js';

interface Design {
  program: Program;
  /** How many of its operations are the network's own. */
  operationCount: number;
  compiled: Compiled;
  plans: ArrayPlan[];
}

/** The largest stored value that goes into each projection's array and comes out of it, by projection. */
type ConverterRanges = Record<string, { input: number; output: number }>;

/** The program of `fixed`, and the ranges that the converters are set to. */
async function quantizeDigital(network: Network, profile: Profile, options: LoadOptions): Promise<Compiled> {
  const real = lower(network, options.seed);
  const ranges = await rangesFor(network, real, options);
  const program = quantizeProgram(real, ranges, profile);
  const reaches = findValueRanges(real, ranges);
  const stored = (buffer: BufferId, value = 0): number =>
    value / (program.buffers[buffer].format as Format).scale;
  const device: ConverterRanges = {};
  for (const operation of program.operations) {
    if (operation.kind !== 'deliver') continue;
    const [from, to] = [operation.source.buffer, operation.target.buffer];
    const output = stored(to, ranges.peaks[program.buffers[to].name]);
    device[operation.owner] = { input: stored(from, reaches[from].peak), output };
  }
  return { ranges, program, device };
}

/** That program, with an array added for each projection that goes on tiles. */
async function design(network: Network, profile: Profile, options: LoadOptions): Promise<Design> {
  const placed = placeOnTiles(network, profile);
  const reasons = refusals(network, placed);
  if (reasons.length > 0) throw new FitError(profile.name, reasons);
  const compiled = options.compiled ?? (await quantizeDigital(network, profile, options));
  const digital = compiled.program as Program;
  const program = { ...digital, buffers: [...digital.buffers], operations: [...digital.operations] };
  const plans = digital.operations.flatMap((operation) => {
    const settings = placed.get(operation.owner);
    if (operation.kind !== 'deliver' || !settings) return [];
    return [planArray(program, operation, settings, (compiled.device as ConverterRanges)[operation.owner])];
  });
  return { program, operationCount: digital.operations.length, compiled, plans };
}

export function createBackend(profile: Profile): Backend {
  const { adcBits } = crossbarSettings(profile);
  return {
    profile,
    capabilities: { deviceVariation: true },
    ...imperfectionHooks(profile, createBackend),
    quantize: (network, options) => quantizeDigital(network, profile, options),
    weightStorage: (network, projection) => weightStorage(network, profile, projection),
    check: async (network) => refusals(network, placeOnTiles(network, profile)),

    async load(network, options = {}) {
      const { seed = 0 } = options;
      const { program, operationCount, compiled, plans } = await design(network, profile, options);
      const machine = createMachine(program, profile);
      machine.clock.seed = seed;
      const stage = new OutputStage(Math.max(0, ...plans.map(({ operation }) => operation.topology.post)), {
        noise: plans.some(({ slices }) => slices[0].noise),
        adc: adcBits !== 'ideal',
      });
      const arrays = plans.map((plan) => new CrossbarArray(plan, machine, stage, program, seed));
      const device = new CrossbarDevice(program, machine, arrays, operationCount);
      const instance = new CrossbarInstance(network, program, device, seed);
      // Cells that learn count their pulses over all samples, so those stay on one thread.
      if (plans.some(({ learning }) => learning)) return instance;
      return replicable(instance, { profile, network, options: { seed, compiled } });
    },

    async compile(network, options = {}) {
      const { program, plans } = await design(network, profile, options);
      return { bytes: imageOf(profile.name, plans, program), notes: program.notes, ...describeDesign(plans) };
    },
  };
}
