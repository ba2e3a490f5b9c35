import { LocalDevice } from './local-device.js';
import type { Counts } from './replica.js';
import type { Elapsed } from './usage-report.js';

/** A device that keeps count of the steps and samples that it has run. */
export class CountingDevice extends LocalDevice {
  protected readonly elapsed: Elapsed = { steps: 0, samples: 0 };

  override counts(): Counts[] {
    return [...super.counts(), this.elapsed];
  }

  protected override starting(steps: number): void {
    this.elapsed.steps += steps;
    if (steps > 0 && this.machine.clock.step === 0) this.elapsed.samples++;
  }
}
