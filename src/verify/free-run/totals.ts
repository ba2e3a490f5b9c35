import type { Network } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import type { Sample } from '../../ir/trace.js';
import { predictedClass } from '../../run/accuracy.js';
import { outputProbes, type Probe } from '../../run/probes.js';

/** Beyond this many, samples are pooled, so that memory stays flat. */
export const MOST_GROUPS = 64;

/** The output that names a class: the first, if there are labels, or if it has several neurons and there is input. */
export function classifierOf(network: Network, samples: readonly Sample[]): Probe | undefined {
  const [first] = outputProbes(network);
  if (samples.some(({ label }) => label !== undefined)) return first;
  const hasInput = samples.some(({ inputs = {} }) => Object.keys(inputs).length > 0);
  return hasInput && first?.size > 1 ? first : undefined;
}

/** One signal's sums over time. */
export class SignalTotals {
  /** `[group][neuron]`, where many samples share a group. */
  readonly byGroup: Float64Array;
  readonly byNeuron: Float64Array;

  constructor(
    readonly probe: Probe,
    private readonly groups: number,
  ) {
    this.byGroup = new Float64Array(groups * probe.size);
    this.byNeuron = new Float64Array(probe.size);
  }

  get total(): number {
    return sum(this.byNeuron);
  }

  add(sample: number, sums: ArrayLike<number>): void {
    const { byGroup, byNeuron } = this;
    const row = (sample % this.groups) * byNeuron.length;
    for (let neuron = 0; neuron < byNeuron.length; neuron++) {
      byGroup[row + neuron] += sums[neuron];
      byNeuron[neuron] += sums[neuron];
    }
  }
}

/** What is kept of every sample of a free run. Only the predictions grow with the number of samples. */
export class Totals {
  /** By signal. */
  readonly signals: Map<string, SignalTotals>;
  readonly classifier?: Probe;
  /** For a classifier: each sample's class, or -1 where the output is silent. */
  readonly predictions?: Int32Array;

  constructor(network: Network, samples: readonly Sample[], probes: Probe[]) {
    const groups = Math.min(samples.length, MOST_GROUPS);
    this.signals = new Map(probes.map((probe) => [probe.signal, new SignalTotals(probe, groups)]));
    this.classifier = classifierOf(network, samples);
    this.predictions = this.classifier && new Int32Array(samples.length);
  }

  /** `sums` are each neuron's over one whole sample. */
  add(signal: string, sample: number, sums: ArrayLike<number>): void {
    this.of(signal).add(sample, sums);
    if (this.predictions && signal === this.classifier?.signal)
      this.predictions[sample] = predictedClass(sums);
  }

  of(signal: string): SignalTotals {
    return this.signals.get(signal) as SignalTotals;
  }
}
