import type { EncodedImage } from '../../compile/image/encode.js';
import { changedBy } from '../../compile/image/format.js';
import type { Profile } from '../../compile/profile.js';
import type { BufferId, Compiled, Program } from '../../compile/program.js';
import { FitError, type Refusal } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import type { Link } from '../../link/link.js';
import type { Backend, BackendOptions, Instance, LoadOptions, TargetImage } from '../common/backend.js';
import { integerProgram, quantizeNetwork } from '../common/calibrate.js';
import { ProgramInstance } from '../common/program-instance.js';
import { createBackend as createSimulator } from '../fixed/index.js';
import { BoardDevice } from './device.js';
import { type Capacity, imageFor, memoryFigures, referenceCapacity, refusals } from './fit.js';
import { type BoardSettings, boardSettings } from './settings.js';
import { isCompiledIn } from './upload.js';

/** Sizes barely depend on ranges, so `check` does without a calibration run unless it is given one. */
const UNCALIBRATED = { peaks: {}, wholeSources: [], steps: 0 };

const capacityOf = (link: Link): Capacity => {
  const { board, port } = link;
  const name = `the board on ${port}`;
  // Loading checks whether the build that is compiled in is this one.
  return isCompiledIn(link) ? referenceCapacity(name, Infinity) : { ...board, name };
};

/** The weights that neither a rule nor the protocol changes. */
function constantWeights({ protocol = [] }: Network, program: Program): Set<BufferId> {
  const set = protocol.flatMap((phase) => Object.keys({ ...phase.set, ...phase.formulas }));
  const changed = new Set([...changedBy(program), ...set.map((signal) => program.signals.get(signal))]);
  return new Set(
    [...program.buffers.keys()].filter((id) => program.buffers[id].role === 'synapse' && !changed.has(id)),
  );
}

class BoardBackend implements Backend {
  readonly capabilities = { runsIntegerProgram: true };
  private readonly settings: BoardSettings;

  constructor(
    readonly profile: Profile,
    private readonly options: BackendOptions,
  ) {
    this.settings = boardSettings(profile);
  }

  quantize(network: Network, options: LoadOptions): Promise<Compiled> {
    return quantizeNetwork(network, this.profile, options);
  }

  async check(network: Network, options: LoadOptions = {}): Promise<Refusal[]> {
    const capacity = await this.capacity();
    const { calibration = UNCALIBRATED } = options;
    const program = await integerProgram(network, this.profile, { ...options, calibration });
    return refusals(network.name, imageFor(program, capacity), capacity);
  }

  async compile(network: Network, options: LoadOptions = {}): Promise<TargetImage> {
    const capacity = await this.capacity();
    const image = await this.fitted(network, options, capacity);
    return { bytes: image.bytes, notes: image.program.notes, figures: memoryFigures(image, capacity) };
  }

  async load(network: Network, options: LoadOptions = {}): Promise<Instance> {
    const { seed = 0, buildHash } = options;
    const link = await this.connect();
    try {
      const image = await this.fitted(network, options, capacityOf(link));
      const device = await BoardDevice.load(link, image, seed, {
        buildHash,
        onUpload: this.options.onUpload,
      });
      if (isCompiledIn(link)) device.inFlash = constantWeights(network, image.program);
      return new ProgramInstance(network, image.program, device, seed);
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  simulator(): Backend {
    return createSimulator({ ...this.profile, name: 'fixed', family: 'cores' });
  }

  private async fitted(network: Network, options: LoadOptions, capacity: Capacity): Promise<EncodedImage> {
    const image = imageFor(await integerProgram(network, this.profile, options), capacity);
    const reasons = refusals(network.name, image, capacity);
    if (reasons.length > 0) throw new FitError(this.profile.name, reasons);
    return image;
  }

  private async capacity(): Promise<Capacity> {
    if (!this.options.port)
      return referenceCapacity('the board, as --set memory describes it', this.settings.memory);
    const link = await this.connect();
    await link.close();
    return capacityOf(link);
  }

  /** The protocol is loaded only once there is a board to talk to. */
  private async connect(): Promise<Link> {
    return (await import('./connect.js')).connect(this.options.port, this.settings);
  }
}

export function createBackend(profile: Profile, options: BackendOptions): Backend {
  return new BoardBackend(profile, options);
}
