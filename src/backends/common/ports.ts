import type { Playback, Ports, ScheduledWrite } from '../../codegen/ports.js';
import type { BufferId, Program } from '../../compile/program.js';
import { InputError } from '../../ir/errors.js';
import { type Network, sizeOf } from '../../ir/network.js';
import { type Input, isTrace, type Trace } from '../../ir/trace.js';
import { stepAt, stepsIn } from '../../ir/units.js';
import type { Device } from './device.js';
import { ProgramInstance } from './program-instance.js';

/** Takes down what an instance sends to its device, in stored integers, and runs nothing. */
class Listener implements Device {
  step = 0;
  readonly writes: ScheduledWrite[] = [];
  feeds = new Map<BufferId, Input>();

  async run(_steps: number, feeds: Map<BufferId, Input>): Promise<Trace[]> {
    this.feeds = feeds;
    return [];
  }

  async read(): Promise<Float64Array> {
    throw new InputError(
      'The protocol reads the state of the network, so it needs a host and cannot be exported.',
    );
  }

  async write(buffer: BufferId, values: Float64Array): Promise<void> {
    this.writes.push({ step: this.step, buffer, values });
  }

  async reset(): Promise<void> {}

  async counters(): Promise<number[]> {
    return [];
  }

  async close(): Promise<void> {}
}

async function scheduleOf(network: Network, program: Program): Promise<ScheduledWrite[]> {
  const listener = new Listener();
  const instance = new ProgramInstance(network, program, listener, 0);
  let elapsed = 0;
  for (const { set = {}, learning, duration } of network.protocol ?? []) {
    listener.step = stepsIn(elapsed, network.dt);
    for (const [signal, values] of Object.entries(set)) {
      await instance.write(signal, values);
      const buffer = program.signals.get(signal) as BufferId;
      if (program.buffers[buffer].role !== 'source') continue;
      // An instance holds what a source is set to until it runs.
      await instance.run(0);
      await listener.write(buffer, Float64Array.from(listener.feeds.get(buffer) as ArrayLike<number>));
    }
    if (learning !== undefined) await instance.setLearning(learning);
    elapsed += duration;
  }
  return listener.writes;
}

async function playbacksOf(network: Network, program: Program): Promise<Playback[]> {
  const playbacks: Playback[] = [];
  for (const source of network.sources) {
    if (source.kind === 'input') continue;
    const steps =
      source.kind === 'spikes'
        ? source.times.reduce((end, time) => Math.max(end, stepAt(time, network.dt) + 1), 0)
        : source.values.length / sizeOf(source.shape);
    const listener = new Listener();
    await new ProgramInstance({ ...network, sources: [source] }, program, listener, 0).run(steps);
    const [[buffer, trace]] = listener.feeds;
    if (isTrace(trace)) playbacks.push({ buffer, trace, loop: source.kind !== 'spikes' && !!source.loop });
  }
  return playbacks;
}

/**
 * The inputs, outputs, sources and protocol of a realized network, in the terms of its integer program. As in a run,
 * an input source that the protocol sets is left to it, unless it is one of those that data are `given` for.
 */
export async function portsOf(network: Network, program: Program, given: string[] = []): Promise<Ports> {
  const bufferOf = (signal: string): BufferId => program.signals.get(signal) as BufferId;
  const named = Object.keys(network.outputs);
  const outputs = named.length > 0 ? named : network.populations.map(({ name }) => name);
  const schedule = await scheduleOf(network, program);
  const isFed = (name: string): boolean =>
    given.includes(name) || !schedule.some(({ buffer }) => buffer === bufferOf(name));
  return {
    inputs: network.sources
      .filter(({ kind, name }) => kind === 'input' && isFed(name))
      .map(({ name }) => ({ name, buffer: bufferOf(name) })),
    outputs: outputs.map((name) => ({ name, buffer: bufferOf(name) })),
    playbacks: await playbacksOf(network, program),
    schedule,
    learningSwitches: network.projections
      .filter(({ rule }) => rule)
      .map(({ name }) => bufferOf(`${name}:learning`)),
  };
}
