import type { Program, SynapsesOperation } from '../../compile/program.js';
import type { Cells, Machine } from '../../engine/machine.js';
import { clamp } from '../../ir/numbers.js';
import { type RandomKey, randomKey, streamOf, uniformAt } from '../../ir/random.js';
import type { PulseModel } from './hardware.js';
import { chipKey, normal } from './noise.js';
import { type ArrayPlan, INT16_ONE } from './plan.js';
import type { Programmer } from './programmer.js';
import { SoftBounds } from './soft-bounds.js';

/** The slots of a pulse train in a direct update. */
const LONGEST_TRAIN = 31;
/** A state at full scale, as stored. */
const STATE_ONE = 2 ** 24;

/**
 * Turns what a rule does to its weights into pulses. The rule works on a digital copy of each weight: the weight
 * that the device `held` after its last pulse, plus the residual that has not become a pulse yet. A device's `state`
 * differs from what it holds by write noise. A cell with levels follows its hidden state in jumps.
 */
export class Learner {
  /** For each synapse, over all runs. */
  readonly pulses: Float64Array;
  private readonly weights: Cells;
  private readonly held: Cells;
  private readonly states: Cells;
  private readonly attenuations: Cells;
  private readonly fullScale: number;
  /** Steps of the weight format in one unit of a device's state. */
  private readonly gain: number;
  private readonly devices: RandomKey;
  private readonly stream: number;
  private key: RandomKey = [0, 0];
  private draws = 0;
  private changed = false;

  constructor(
    private readonly plan: ArrayPlan,
    private readonly machine: Machine,
    private readonly program: Program,
    private readonly programmer: Programmer,
    seed: number,
  ) {
    const { held, states, attenuations } = plan.learning as NonNullable<ArrayPlan['learning']>;
    [this.weights, this.held, this.states, this.attenuations] = [
      plan.operation.weights,
      held,
      states,
      attenuations,
    ].map((buffer) => machine.buffers[buffer]);
    const [low, high] = plan.settings.pulseModel?.bounds ?? [-1, 1];
    this.fullScale = plan.fullScale as number;
    this.gain = this.fullScale / ((high - low) / 2);
    this.pulses = new Float64Array(this.weights.length);
    this.devices = chipKey(seed, `${plan.name} pulse devices`);
    this.stream = streamOf(`${plan.name} pulses`);
  }

  /** Starts from cells that have just been programmed. */
  adopt(): void {
    const { weights, held, states, attenuations, fullScale } = this;
    const { settings, format } = this.plan;
    const effective = settings.cellBits === 'analog' ? this.programmer.effectiveWeights() : undefined;
    for (let k = 0; k < weights.length; k++) {
      const weight = effective ? (effective[k] * INT16_ONE) / attenuations[k] : weights[k];
      states[k] = Math.round(clamp(weight / fullScale, -2, 2) * STATE_ONE);
      weights[k] = held[k] = clamp(Math.round(weight), -format.limit, format.limit);
    }
  }

  /** Takes note of an update that has just run. Most steps of a spike-driven rule touch nothing. */
  notice({ when, gate }: SynapsesOperation): void {
    if (this.changed || (when !== undefined && this.machine.buffers[when][0] === 0)) return;
    this.changed = !gate || this.machine.nonzero(gate.buffer).length > 0;
  }

  /** After a reset or a restore, there may be residuals that no update announced. */
  recheck(): void {
    this.changed = true;
  }

  endStep(): void {
    const { pulseModel, pulseEvery } = this.plan.settings;
    if (!pulseModel || this.machine.clock.step % pulseEvery === 0) this.transfer();
  }

  /** Turns the residuals into pulses. */
  transfer(): void {
    if (!this.changed) return;
    this.changed = false;
    const { weights, held, machine, plan, fullScale } = this;
    const { pulseModel, update, weightRange } = plan.settings;
    const least = pulseModel && update === 'accumulate' ? pulseModel.step * this.gain : 1;
    this.key = randomKey(machine.clock.seed, this.stream, machine.clock.step);
    this.draws = 0;
    let moved = false;
    for (let k = 0; k < weights.length; k++) {
      const residual = weights[k] - held[k];
      if (residual < least && residual > -least) continue;
      const asked = weights[k];
      if (pulseModel) this.pulse(k, residual, pulseModel);
      else this.settle(k, weightRange === 'auto' ? asked : clamp(asked, -fullScale, fullScale), 0);
      moved ||= weights[k] !== asked;
    }
    const { invalidates } = this.program.buffers[plan.operation.weights];
    if (moved && invalidates !== undefined) machine.buffers[invalidates][0] = 1;
  }

  private pulse(synapse: number, residual: number, model: PulseModel): void {
    const { key, gain, states, fullScale } = this;
    const direct = this.plan.settings.update === 'direct';
    const [sign, wanted] = [Math.sign(residual), Math.abs(residual) / (model.step * gain)];
    const count = direct
      ? Math.min(Math.floor(wanted + uniformAt(key, this.draws++)), LONGEST_TRAIN)
      : Math.floor(wanted);
    if (count === 0) {
      if (direct) this.weights[synapse] = this.held[synapse];
      return;
    }
    this.pulses[synapse] += count;
    const device = new SoftBounds(model, this.devices, synapse);
    const perStored = fullScale / gain / STATE_ONE;
    let state = states[synapse] * perStored + device.reference;
    for (let n = 0; n < count; n++) state = device.pulse(state, sign, normal(key, this.draws++));
    state -= device.reference;
    states[synapse] = Math.round(state / perStored);
    const seen = state + model.writeNoise * model.step * normal(key, this.draws++);
    this.settle(synapse, seen * gain, direct ? 0 : sign * Math.floor((wanted - count) * model.step * gain));
  }

  /** The device now holds `weight`, unless it is stuck, and `rest` is the new residual. */
  private settle(synapse: number, weight: number, rest: number): void {
    const { held, programmer } = this;
    const { settings, format } = this.plan;
    const attenuation = this.attenuations[synapse] / INT16_ONE;
    const analog = settings.cellBits === 'analog';
    if (!analog || !programmer.isStuck(synapse)) {
      const stored = clamp(Math.round(weight), -format.limit - 1, format.limit);
      if (analog) programmer.setAnalog(synapse, weight, attenuation);
      else programmer.setLevel(synapse, held[synapse], stored, attenuation);
      held[synapse] = stored;
    }
    this.weights[synapse] = clamp(held[synapse] + rest, -format.limit - 1, format.limit);
  }
}
