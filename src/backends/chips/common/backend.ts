import { extentOf } from '../../../compile/layers/extent.js';
import {
  CODE_AS_SPIKES,
  hostSenders,
  isSpikeCount,
  type LayerGraph,
  layerGraphOf,
  SPIKES_ONLY,
} from '../../../compile/layers/graph.js';
import { lower } from '../../../compile/lower/index.js';
import type { Profile } from '../../../compile/profile.js';
import type { BufferId, Ranges } from '../../../compile/program.js';
import { settingOf } from '../../../compile/settings.js';
import { FitError, InputError } from '../../../ir/errors.js';
import type { Network } from '../../../ir/network.js';
import type { Backend, Diagnostics, LoadOptions } from '../../common/backend.js';
import { exerciseOf, rangesFor } from '../../common/calibrate.js';
import { imageOf, refusalsOf } from '../../common/compiling.js';
import { ProgramInstance } from '../../common/program-instance.js';
import type { ChipCompiler, ChipMapping } from './chip.js';
import { ChipDevice } from './device.js';

const CHIP_IMAGE_VERSION = 1;

class ChipInstance extends ProgramInstance {
  declare protected readonly device: ChipDevice;

  override async diagnostics(): Promise<Diagnostics> {
    return { ...(await super.diagnostics()), ...this.device.arithmetic() };
  }

  protected override encode(buffer: BufferId, values: ArrayLike<number>): Float64Array {
    const { name, owner } = this.program.buffers[buffer];
    if (!this.device.holds(buffer))
      throw new InputError(
        `"${name}" cannot be set: no projection reaches it, so the chip does not hold it.`,
      );
    const encoded = super.encode(buffer, values);
    const sends = hostSenders(this.device.graph).some((sender) => sender.buffer === buffer);
    const stray = sends ? encoded.find((value) => !isSpikeCount(value)) : undefined;
    if (stray !== undefined)
      throw new InputError(`The input of "${owner}" holds ${stray}, and ${SPIKES_ONLY}. ${CODE_AS_SPIKES}`);
    return encoded;
  }
}

function refuseFractions(graph: LayerGraph, { peaks, wholeSources }: Ranges): void {
  const refusals = hostSenders(graph).flatMap(({ name: subject, buffer }) => {
    const { name, role } = graph.program.buffers[buffer];
    const fractional = role === 'source' && peaks[name] > 0 && !wholeSources.includes(name);
    return fractional
      ? [{ subject, reason: `its input holds fractions, and ${SPIKES_ONLY}. ${CODE_AS_SPIKES}` }]
      : [];
  });
  if (refusals.length > 0) throw new FitError(graph.target, refusals);
}

/** JSON with one key to a line, and each list of numbers on the line of its key. */
function imageText(image: object): string {
  const lists: string[] = [];
  const setAside = (_key: string, value: unknown): unknown =>
    ArrayBuffer.isView(value) ? { '': lists.push(`[${(value as Int32Array).join()}]`) - 1 } : value;
  return `${JSON.stringify(image, setAside, 2).replace(/\{\n *"": (\d+)\n *\}/g, (_, k) => lists[k])}\n`;
}

/** What the host needs to know to drive any of the chips and to read it in the model's terms. */
function commonImage(family: string, graph: LayerGraph, { timing, scales }: ChipMapping): object {
  const { starts, latency } = timing;
  return {
    format: `spikewright-${family}`,
    version: CHIP_IMAGE_VERSION,
    network: graph.name,
    dt: graph.program.dt,
    latency,
    inputs: hostSenders(graph).map(({ name, size }) => ({ name, size, start: starts.get(name) })),
    populations: graph.layers.map(({ name, size, origin }, index) => ({
      name,
      size,
      start: starts.get(name),
      origin,
      scale: scales[index].potential,
    })),
  };
}

/** The backend of a chip whose neuron is fixed. */
export function chipBackend(profile: Profile, compiler: ChipCompiler): Backend {
  const headroom = 2 ** settingOf(profile, 'headroomBits', [0, 8]);
  const prepare = async (network: Network, options: LoadOptions, calibrates = true) => {
    const { seed = 0 } = options;
    const real = lower(network, seed);
    const graph = layerGraphOf(profile.name, network, real, compiler.abilities);
    const ranges = calibrates ? await rangesFor(network, real, options) : undefined;
    if (ranges) refuseFractions(graph, ranges);
    const extents = graph.layers.map((_, index) => extentOf(graph, index, ranges, headroom));
    const mapping = compiler.map(graph, extents);
    const device = new ChipDevice(graph, mapping, seed);
    return { ranges, mapping, device, instance: new ChipInstance(network, device.program, device, seed) };
  };
  return {
    profile,
    async quantize(network, options) {
      const { ranges, instance } = await prepare(network, options);
      await instance.close();
      return { ranges: ranges as Ranges };
    },
    check: (network, options = {}) =>
      refusalsOf(() => prepare(network, options, !!(options.compiled ?? options.calibration))),
    load: async (network, options = {}) => (await prepare(network, options)).instance,
    async compile(network, options = {}) {
      const { mapping, device, instance } = await prepare(network, options);
      const image = { ...commonImage(profile.family, device.graph, mapping), chip: device.chip.image() };
      return imageOf(new TextEncoder().encode(imageText(image)), instance, exerciseOf(network, options));
    },
  };
}
