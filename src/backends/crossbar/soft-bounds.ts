import { clamp } from '../../ir/numbers.js';
import type { RandomKey } from '../../ir/random.js';
import type { PulseModel } from './hardware.js';
import { normal } from './noise.js';

const DRAWS = 5;
/** A bound that is drawn at 0 would be divided by. */
const SMALLEST_BOUND = 1e-6;

/** One device whose steps shrink as its state nears a bound. The state is a dimensionless weight. */
export class SoftBounds {
  readonly low: number;
  readonly high: number;
  readonly up: number;
  readonly down: number;
  /** What a read subtracts from the state. */
  readonly reference: number;

  /** Samples device number `index` of a chip. */
  constructor(
    private readonly model: PulseModel,
    key: RandomKey,
    index: number,
  ) {
    const { step, bounds, boundSpread, stepSpread, logNormal, asymmetrySpread, symmetryError } = model;
    const first = DRAWS * index;
    this.low = -Math.max(Math.abs(bounds[0] * (1 + boundSpread[0] * normal(key, first))), SMALLEST_BOUND);
    this.high = Math.max(Math.abs(bounds[1] * (1 + boundSpread[1] * normal(key, first + 1))), SMALLEST_BOUND);
    const deviation = stepSpread * normal(key, first + 2);
    const gain = logNormal ? Math.exp(deviation) : 1 + deviation;
    const asymmetry = asymmetrySpread * normal(key, first + 3);
    this.up = step * Math.abs(gain + asymmetry);
    this.down = step * Math.abs(gain - asymmetry);
    const symmetryPoint = (this.up - this.down) / (this.up / this.high - this.down / this.low);
    this.reference = symmetryError === undefined ? 0 : symmetryPoint + symmetryError * normal(key, first + 4);
  }

  /** The state after one pulse, upwards if `sign` is positive. `noise` is a normal draw. */
  pulse(state: number, sign: number, noise: number): number {
    const { pulseNoise, multiplicative } = this.model;
    const room = 1 - state / (sign > 0 ? this.high : this.low);
    const share = multiplicative ? room * (1 + pulseNoise * noise) : room + pulseNoise * noise;
    return clamp(state + (sign > 0 ? this.up : -this.down) * share, this.low, this.high);
  }
}
