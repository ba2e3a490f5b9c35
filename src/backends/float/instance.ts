import { timedOwners } from '../../compile/kernel.js';
import type { ProgramBuffer } from '../../compile/program.js';
import type { Note } from '../../ir/errors.js';
import { concatTraces, denseTrace, type Recording } from '../../ir/trace.js';
import type { Diagnostics, ResetOptions, RunOptions } from '../common/backend.js';
import { inputWindow } from '../common/drive.js';
import { ProgramInstance } from '../common/program-instance.js';

const EXACT_FLOAT32_STEPS = 2 ** 24;

/** Shows weights whole, although the event-driven form holds their latest changes apart. */
export class FloatInstance extends ProgramInstance {
  override async run(steps: number, options: RunOptions = {}): Promise<Recording> {
    const { inputs = {}, record = [] } = options;
    const weights = record.filter((signal) => this.deferredOf(signal));
    if (weights.length === 0 || !(steps > 0)) return super.run(steps, options);
    const pieces: Recording[] = [];
    for (let step = 0; step < steps; step++) {
      const piece = await super.run(1, { inputs: inputWindow(inputs, step, 1), record });
      for (const signal of weights) piece[signal] = denseTrace(await this.read(signal), piece[signal].size);
      pieces.push(piece);
    }
    return Object.fromEntries(
      record.map((signal) => [signal, concatTraces(pieces.map((piece) => piece[signal]))]),
    );
  }

  override async read(signal: string): Promise<Float64Array> {
    const weights = await super.read(signal);
    const deferred = this.deferredOf(signal);
    if (!deferred) return weights;
    const pre = await this.device.read(deferred.pre);
    const post = (await this.device.read(deferred.post.buffer)).subarray(deferred.post.offset);
    for (let j = 0; j < post.length; j++) {
      for (let i = 0; i < pre.length; i++) {
        if (i !== j || !deferred.zeroDiagonal) weights[j * pre.length + i] += pre[i] * post[j];
      }
    }
    return weights;
  }

  override async write(signal: string, values: number | ArrayLike<number>): Promise<void> {
    await super.write(signal, values);
    const post = this.deferredOf(signal)?.post.buffer;
    if (post !== undefined)
      await this.device.write(post, new Float64Array(this.program.buffers[post].length));
  }

  override async reset(options: ResetOptions = {}): Promise<void> {
    for (const { name, deferred } of options.keepWeights ? this.program.buffers : []) {
      if (deferred) await this.write(name, await this.read(name));
    }
    await super.reset(options);
  }

  override async diagnostics(): Promise<Diagnostics> {
    const diagnostics = await super.diagnostics();
    if (this.program.arithmetic !== 'float32' || this.step <= EXACT_FLOAT32_STEPS) return diagnostics;
    const message =
      'float32 cannot count more than 16,777,216 steps exactly, so t is rounded from there on. Use --target float.';
    const late = timedOwners(this.program).map((subject): Note => ({ level: 'warning', subject, message }));
    return { ...diagnostics, notes: [...diagnostics.notes, ...late] };
  }

  private deferredOf(signal: string): ProgramBuffer['deferred'] {
    const buffer = this.program.signals.get(signal);
    return buffer === undefined ? undefined : this.program.buffers[buffer].deferred;
  }
}
