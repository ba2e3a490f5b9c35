import type { Snapshot } from '../common/backend.js';
import { ProgramInstance } from '../common/program-instance.js';
import type { CrossbarArray } from './array.js';
import type { CrossbarDevice } from './device.js';

/** Writing a projection's weights programs its cells, and reading them gives the effective weights. */
export class CrossbarInstance extends ProgramInstance {
  declare protected readonly device: CrossbarDevice;

  override async read(signal: string): Promise<Float64Array> {
    const asked = await super.read(signal);
    const array = this.holding(signal);
    return array ? this.decode(this.find(signal), array.programmer.effectiveWeights()) : asked;
  }

  override async write(signal: string, values: number | ArrayLike<number>): Promise<void> {
    await super.write(signal, values);
    this.holding(signal)?.program();
  }

  /** Weights must not move once learning is off, so pending pulses are applied now. */
  override async setLearning(on: boolean, projection?: string): Promise<void> {
    await super.setLearning(on, projection);
    for (const { plan, learner } of this.device.arrays) {
      if (!on && plan.name === (projection ?? plan.name)) learner?.transfer();
    }
  }

  /** A snapshot has the cells of projections that learn. Of the others it has the weights, if they were written. */
  override async restore(snapshot: Snapshot): Promise<void> {
    await super.restore(snapshot);
    for (const array of this.device.arrays) {
      const { name } = this.program.buffers[array.plan.operation.weights];
      const hasCells = this.program.buffers[array.plan.memory[0]].name in snapshot.buffers;
      if (name in snapshot.buffers && !hasCells) array.program();
    }
  }

  private holding(signal: string): CrossbarArray | undefined {
    const buffer = this.find(signal);
    return this.device.arrays.find(({ plan }) => plan.operation.weights === buffer);
  }
}
