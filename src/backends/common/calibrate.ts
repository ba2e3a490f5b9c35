import { createHash, type Hash } from 'node:crypto';
import { eventDriven } from '../../compile/event-driven/index.js';
import { withFlushes } from '../../compile/flush.js';
import { lower } from '../../compile/lower/index.js';
import type { Profile } from '../../compile/profile.js';
import type { BufferId, Compiled, Operation, Program, Ranges } from '../../compile/program.js';
import { quantize } from '../../compile/quantize/index.js';
import { KernelSampler } from '../../compile/quantize/samples.js';
import { quantizeSettings } from '../../compile/settings.js';
import { namedKernels, withWatches } from '../../compile/watch.js';
import { Interpreter } from '../../engine/interpreter.js';
import type { Machine } from '../../engine/machine.js';
import type { Network } from '../../ir/network.js';
import { idleSample } from '../../ir/protocol.js';
import { isTrace, type Recording, type Sample, type Trace } from '../../ir/trace.js';
import type { Exercise, LoadOptions, RunOptions } from './backend.js';
import { drive, inMemory } from './drive.js';
import { createMachine, LocalDevice } from './local-device.js';
import { ProgramInstance } from './program-instance.js';

const MOST_SAMPLES = 64;

/** A float device that now and then samples what each kernel is about to read. */
class SamplingDevice extends LocalDevice {
  /** By position in the running program. */
  private readonly samplers: (KernelSampler | undefined)[];
  private stepsRun = 0;
  private due = 0;

  constructor(program: Program, machine: Machine, samplers: Map<Operation, KernelSampler>) {
    super(program, machine);
    this.samplers = program.operations.map((operation) => samplers.get(operation));
  }

  protected override step(): void {
    const { machine, samplers } = this;
    const now = this.stepsRun++;
    if (now < this.due) {
      machine.step();
      return;
    }
    this.due = Infinity;
    for (let operation = 0; operation < samplers.length; operation++) {
      const sampler = samplers[operation];
      if (sampler && sampler.due <= now) sampler.sample(machine, now);
      if (sampler) this.due = Math.min(this.due, sampler.due);
      machine.execute(operation);
    }
    machine.clock.step++;
  }
}

/** A float instance that also keeps the peaks of what the host feeds and writes. */
class WatchedInstance extends ProgramInstance {
  private readonly hostPeaks = new Map<BufferId, { peak: number; whole: boolean }>();
  private longest = 0;

  override async run(steps: number, options?: RunOptions): Promise<Recording> {
    this.longest = Math.max(this.longest, this.step + steps);
    return super.run(steps, options);
  }

  async ranges(): Promise<Ranges> {
    const watched = await this.device.counters();
    const peaks = Object.fromEntries(this.program.counters.map((key, counter) => [key, watched[counter]]));
    const wholeSources: string[] = [];
    for (const [buffer, { peak, whole }] of this.hostPeaks) {
      const { name, role } = this.program.buffers[buffer];
      peaks[name] = Math.max(peaks[name] ?? 0, peak);
      if (role === 'source' && whole && peak > 0 && peak < 2 ** 20) wholeSources.push(name);
    }
    return { peaks, wholeSources, steps: this.longest };
  }

  protected override encode(buffer: BufferId, values: ArrayLike<number>): Float64Array {
    let { peak, whole } = this.hostPeaks.get(buffer) ?? { peak: 0, whole: true };
    for (let k = 0; k < values.length; k++) {
      peak = Math.max(peak, Math.abs(values[k]));
      whole &&= Number.isInteger(values[k]);
    }
    this.hostPeaks.set(buffer, { peak, whole });
    return super.encode(buffer, values);
  }
}

/** The samples that calibration runs: of very many, an evenly spaced choice. */
export function calibrationSamples(samples: readonly Sample[]): Sample[] {
  const stride = Math.ceil(samples.length / MOST_SAMPLES);
  return samples.filter((_, k) => k % stride === 0);
}

const digested = new Float64Array(3 * 4096);

/** Hashes the step, neuron and value of each event. `verify` does this for every sample, so it allocates nothing. */
function hashEvents(hash: Hash, trace: Trace): void {
  const { values, size } = trace;
  const dense = trace.kind === 'dense';
  let used = 0;
  for (let k = 0, count = values.length; k < count; k++) {
    if (dense && values[k] === 0) continue;
    digested[used++] = dense ? Math.floor(k / size) : trace.eventSteps[k];
    digested[used++] = dense ? k % size : trace.neurons[k];
    digested[used++] = values[k];
    if (used < digested.length) continue;
    hash.update(digested);
    used = 0;
  }
  hash.update(digested.subarray(0, used));
}

/** The same for samples with the same input, however that is stored. Builds keep it, so it never changes. */
export function sampleDigest(sample: Sample): string {
  const { steps, inputs = {} } = inMemory(sample);
  const hash = createHash('sha256').update(`${steps}`);
  for (const name of Object.keys(inputs).sort()) {
    const input = inputs[name];
    hash.update(name);
    if (isTrace(input)) hashEvents(hash, input);
    else hash.update(input instanceof Float64Array ? input : new Float64Array(input));
  }
  return hash.digest('hex').slice(0, 16);
}

/** An exercise that presents the `calibrationSamples` of these. */
export function presenting(
  network: Network,
  samples: readonly Sample[],
  { seed, onProgress }: { seed?: number; onProgress?(fraction: number): void } = {},
): Exercise {
  const chosen = calibrationSamples(samples);
  return async (instance) => {
    for await (const { sample, start, steps } of drive(instance, network, chosen, { seed })) {
      onProgress?.((sample + (start + steps) / chosen[sample].steps) / chosen.length);
    }
  };
}

/** What a load's calibration asks to have run. Nothing, if it is absent or has been measured already. */
export function exerciseOf(network: Network, { seed, calibration }: LoadOptions): Exercise | undefined {
  if (typeof calibration === 'function') return calibration;
  return Array.isArray(calibration) ? presenting(network, calibration, { seed }) : undefined;
}

async function measure(network: Network, real: Program, options: LoadOptions): Promise<Ranges> {
  const { seed = 0 } = options;
  const exercise = exerciseOf(network, options) ?? presenting(network, [idleSample(network)], { seed });
  const watched = withWatches(real);
  const kernels = [...namedKernels(real)].map(([operation, name]) => ({
    name,
    sampler: new KernelSampler(real, operation),
    running: watched.operations[real.operations.indexOf(operation)],
  }));
  const program = withFlushes(eventDriven(watched, { deferUpdates: false }));
  const machine = createMachine(program);
  machine.clock.seed = seed;
  const samplers = new Map(kernels.map(({ running, sampler }) => [running, sampler]));
  const instance = new WatchedInstance(
    network,
    program,
    new SamplingDevice(program, machine, samplers),
    seed,
  );
  try {
    await exercise(instance);
    const samples = Object.fromEntries(kernels.map(({ name, sampler }) => [name, sampler.columns()]));
    return { ...(await instance.ranges()), samples };
  } finally {
    await instance.close();
  }
}

/** Runs samples or an exercise in float and measures the range of every value. The result can serve many loads. */
export function calibrate(
  network: Network,
  calibration?: readonly Sample[] | Exercise,
  { seed = 0 }: { seed?: number } = {},
): Promise<Ranges> {
  return measure(network, lower(network, seed), { seed, calibration });
}

/** The ranges that a load's options give or call for. `real` is the lowered network. */
export async function rangesFor(network: Network, real: Program, options: LoadOptions): Promise<Ranges> {
  const calibration = options.compiled?.ranges ?? options.calibration;
  return calibration && 'peaks' in calibration ? calibration : measure(network, real, options);
}

/** Quantizes a lowered network, and checks each kernel against float on the samples of its calibration. */
export function quantizeProgram(real: Program, ranges: Ranges, profile: Profile): Program {
  return quantize(real, ranges, quantizeSettings(profile), (program) => {
    const interpreter = new Interpreter(program);
    interpreter.step();
    return interpreter.buffers;
  });
}

/** Lowers, calibrates and quantizes, for a profile that has the settings of `fixed`. */
export async function quantizeNetwork(
  network: Network,
  profile: Profile,
  options: LoadOptions,
): Promise<Compiled & { program: Program }> {
  const real = lower(network, options.seed);
  const ranges = await rangesFor(network, real, options);
  return { ranges, program: quantizeProgram(real, ranges, profile) };
}

/** The program of a build if the options have one, and otherwise a new one. */
export async function integerProgram(
  network: Network,
  profile: Profile,
  options: LoadOptions = {},
): Promise<Program> {
  return options.compiled?.program ?? (await quantizeNetwork(network, profile, options)).program;
}
