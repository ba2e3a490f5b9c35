import type { BufferId } from '../../compile/program.js';
import type { Input, Trace } from '../../ir/trace.js';
import { LocalDevice } from './local-device.js';
import type { Elapsed } from './usage-report.js';

/** A device that keeps count of the steps and samples that it has run. */
export class CountingDevice extends LocalDevice {
  protected readonly elapsed: Elapsed = { steps: 0, samples: 0 };

  override run(steps: number, feeds: Map<BufferId, Input>, probes: BufferId[]): Promise<Trace[]> {
    this.elapsed.steps += steps;
    if (steps > 0 && this.machine.clock.step === 0) this.elapsed.samples++;
    return super.run(steps, feeds, probes);
  }
}
