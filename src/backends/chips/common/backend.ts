import { boundsOf } from '../../../compile/layers/bounds.js';
import { floatModelOf } from '../../../compile/layers/float-model.js';
import {
  CODE_AS_SPIKES,
  hostSenders,
  isSpikeCount,
  type LayerGraph,
  layerGraphOf,
  SPIKES_ONLY,
} from '../../../compile/layers/graph.js';
import type { Mapping, Synapses } from '../../../compile/layers/mapping.js';
import { lower } from '../../../compile/lower/index.js';
import type { Profile } from '../../../compile/profile.js';
import type { BufferId, Compiled, Ranges } from '../../../compile/program.js';
import { settingOf } from '../../../compile/settings.js';
import { loadProfile } from '../../../formats/profile-file.js';
import { FitError, InputError } from '../../../ir/errors.js';
import type { Network } from '../../../ir/network.js';
import { largest } from '../../../ir/numbers.js';
import { realize } from '../../../ir/realize.js';
import type { Approximation, Backend, Diagnostics, LoadOptions } from '../../common/backend.js';
import { exerciseOf, rangesFor } from '../../common/calibrate.js';
import { imageOf, refusalsOf } from '../../common/compiling.js';
import { ProgramInstance } from '../../common/program-instance.js';
import { replicable } from '../../common/replica.js';
import { createBackend as createFloatBackend } from '../../float/index.js';
import type { ChipCompiler } from './chip.js';
import { ChipDevice } from './device.js';

/** A chip's `Compiled.device`. Layers and synapses are found by name, so a rewired copy of the network can use it too. */
interface ChipBuild {
  version: 1;
  mapping: Mapping;
  /** Each has one set of synapses for each of its delays, the longest first. */
  projections: { name: string; synapses: Synapses[] }[];
}

export class ChipInstance extends ProgramInstance {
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
      throw new InputError(`The input of "${owner}" holds ${stray}, but ${SPIKES_ONLY}. ${CODE_AS_SPIKES}`);
    return encoded;
  }
}

function refuseFractions(graph: LayerGraph, { peaks, wholeSources }: Ranges): void {
  const refusals = hostSenders(graph).flatMap(({ name: subject, buffer }) => {
    const { name, role } = graph.program.buffers[buffer];
    const fractional = role === 'source' && peaks[name] > 0 && !wholeSources.includes(name);
    return fractional
      ? [{ subject, reason: `its input holds fractions, but ${SPIKES_ONLY}. ${CODE_AS_SPIKES}` }]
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
function chipImage(family: string, device: ChipDevice): object {
  const { graph, mapping } = device.mapped;
  const starts = new Map(mapping.starts);
  return {
    format: `spikewright-${family}`,
    // An image that means the same in both versions keeps the older one, for its readers.
    version: device.runsEarly || device.chip.needsVersion2 ? 2 : 1,
    network: graph.name,
    dt: graph.program.dt,
    latency: largest(graph.layers.map(({ name }) => starts.get(name) as number)),
    inputs: hostSenders(graph).map(({ name, size }) => ({ name, size, start: starts.get(name) })),
    populations: mapping.layers.map(({ name, origin, scales }) => ({
      name,
      size: origin.length,
      start: starts.get(name),
      origin,
      scale: scales.potential,
    })),
    chip: device.chip.image(),
  };
}

/** A build's integers in the order of this graph. */
function fromBuild(
  graph: LayerGraph,
  { version, mapping, projections }: ChipBuild,
): [Mapping, Map<string, Synapses[]>] {
  if (version !== 1)
    throw new InputError(`This ${graph.target} build is from a later release. Update Spikewright to run it.`);
  const named = <Part extends { name: string }>(parts: Part[], { name }: { name: string }): Part => {
    const part = parts.find((each) => each.name === name);
    if (!part) throw new InputError(`The build holds no integers for "${name}". Compile the model again.`);
    return part;
  };
  return [
    { ...mapping, layers: graph.layers.map((layer) => named(mapping.layers, layer)) },
    new Map(graph.connections.map((each) => [each.name, named(projections, each).synapses])),
  ];
}

function compiledOf({ mapped: { mapping, weights } }: ChipDevice, ranges: Ranges): Compiled {
  const projections = [...weights].map(([name, { synapses }]) => ({ name, synapses }));
  return { ranges, device: { version: 1, mapping, projections } satisfies ChipBuild };
}

/** Maps a network, or takes the integers of a build. Throws a `FitError` if it does not fit. */
export async function openChip(
  profile: Profile,
  compiler: ChipCompiler,
  network: Network,
  options: LoadOptions,
  calibrates = true,
): Promise<{ device: ChipDevice; ranges?: Ranges }> {
  const { seed = 0, compiled } = options;
  const realized = realize(network, seed);
  const real = lower(realized, seed);
  const approximate = profile.settings.approximateNeurons?.value === true;
  const graph = layerGraphOf(profile.name, realized, real, { ...compiler.limits, approximate });
  if (compiled?.device) {
    const [mapping, synapses] = fromBuild(graph, compiled.device as ChipBuild);
    return { device: new ChipDevice(graph, compiler, mapping, seed, synapses), ranges: compiled.ranges };
  }
  const ranges = calibrates ? await rangesFor(network, real, options) : undefined;
  if (ranges) refuseFractions(graph, ranges);
  const headroom = 2 ** settingOf(profile, 'headroomBits', [0, 8]);
  const bounds = graph.layers.map((_, index) => boundsOf(graph, index, ranges, headroom));
  const mapping = compiler.map(graph, bounds, (buffer) => ranges?.peaks[real.buffers[buffer].name] ?? 0);
  return { device: new ChipDevice(graph, compiler, mapping, seed), ranges };
}

/** The backend of a chip whose neuron is fixed. */
export function chipBackend(profile: Profile, compiler: ChipCompiler): Backend {
  settingOf(profile, 'headroomBits', [0, 8]);
  const open = (network: Network, options: LoadOptions, calibrates?: boolean): ReturnType<typeof openChip> =>
    openChip(profile, compiler, network, options, calibrates);
  const instanceOf = (network: Network, device: ChipDevice, { seed = 0 }: LoadOptions): ChipInstance =>
    new ChipInstance(network, device.program, device, seed);
  const floatModel: NonNullable<Backend['floatModel']> = async (network, options = {}) => {
    const { device } = await open(network, options);
    await device.close();
    const { seed = 0 } = options;
    return floatModelOf(realize(network, seed), device.mapped, seed);
  };
  return {
    profile,
    floatModel,
    weightStorage: () => compiler.weightStorage,
    async quantize(network, options) {
      const { ranges, device } = await open(network, options);
      await device.close();
      return compiledOf(device, ranges as Ranges);
    },
    check: (network, options = {}) =>
      refusalsOf(() => open(network, options, !!(options.compiled ?? options.calibration))),
    async load(network, options = {}) {
      const { device, ranges } = await open(network, options);
      const compiled = compiledOf(device, ranges as Ranges);
      const replica = { profile, network, options: { seed: options.seed, compiled } };
      return replicable(instanceOf(network, device, options), replica);
    },
    async compile(network, options = {}) {
      const { device } = await open(network, options);
      const bytes = new TextEncoder().encode(imageText(chipImage(profile.family, device)));
      return imageOf(bytes, instanceOf(network, device, options), exerciseOf(network, options));
    },
    async approximations(network, options) {
      const model = await floatModel(network, options);
      const float = createFloatBackend({ ...loadProfile('float'), tolerances: profile.tolerances });
      // Verification tries the rounded weights itself, from what it reads back.
      return model.list
        .filter(({ kind }) => kind !== 'weights')
        .map(
          (each): Approximation => ({
            name: each.kind,
            subject: each.subject,
            description: each.description,
            advice: each.remedy,
            alone: {
              ...float,
              load: (given, loadOptions) => float.load(model.network([each], given), loadOptions),
            },
          }),
        );
    },
  };
}
