import { encodeImage } from '../../compile/image/encode.js';
import { lower } from '../../compile/lower/index.js';
import { meshSchema } from '../../compile/place/hardware.js';
import type { Profile } from '../../compile/profile.js';
import { hardwareOf } from '../../compile/profile-hardware.js';
import type { Program } from '../../compile/program.js';
import type { Network } from '../../ir/network.js';
import type { Backend, LoadOptions } from '../common/backend.js';
import { exerciseOf, quantizeNetwork } from '../common/calibrate.js';
import { imageOf, refusalsOf } from '../common/compiling.js';
import { ProgramInstance } from '../common/program-instance.js';
import { replicable } from '../common/replica.js';
import { MeshDevice } from './mesh-device.js';
import { onCores, partitionProgram, withRoutingTables } from './placed-program.js';

export function createBackend(profile: Profile): Backend {
  const hardware = hardwareOf(profile, meshSchema);
  const prepare = async (network: Network, options: LoadOptions) => {
    const { seed = 0 } = options;
    const compiled = options.compiled?.program
      ? options.compiled
      : await quantizeNetwork(network, profile, options);
    const program = compiled.program as Program;
    const partition = partitionProgram(network, program, profile, hardware);
    const device = new MeshDevice(network, program, partition, profile, seed);
    const instance = new ProgramInstance(network, program, device, seed);
    return {
      program,
      partition,
      instance: replicable(instance, { profile, network, options: { seed, compiled } }),
    };
  };
  return {
    profile,
    capabilities: { runsIntegerProgram: true },
    quantize: (network, options) => quantizeNetwork(network, profile, options),
    check: (network, { seed } = {}) =>
      refusalsOf(() => partitionProgram(network, lower(network, seed), profile, hardware)),
    load: async (network, options = {}) => (await prepare(network, options)).instance,
    async compile(network, options = {}) {
      const { program, partition, instance } = await prepare(network, options);
      const { bytes } = encodeImage(withRoutingTables(onCores(program, partition), partition));
      return imageOf(bytes, instance, exerciseOf(network, options));
    },
  };
}
