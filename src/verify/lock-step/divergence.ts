import { type Network, sizeOf } from '../../ir/network.js';
import { dependencyOrder } from '../../ir/order.js';
import { type EventTrace, type Recording, toEvents } from '../../ir/trace.js';
import type { Probe } from '../../run/probes.js';
import type { Place } from '../checks.js';
import { upstreamOf } from './isolate.js';

const NEVER = 2 ** 31 - 1;

/** Reads an event trace step by step. */
class Cursor {
  private next = 0;

  constructor(private readonly trace: EventTrace) {}

  take(step: number, visit: (neuron: number, count: number) => void): void {
    const { eventSteps, neurons, values } = this.trace;
    for (; eventSteps[this.next] === step; this.next++) visit(neurons[this.next], values[this.next]);
  }
}

/** Which neurons of a population can still be compared in this sample. */
export class Comparable {
  /** For each neuron, the step of its first divergence. */
  readonly divergedAt: Int32Array;
  /** The step at which a divergence elsewhere reached the population, through a projection that was not cut. */
  disturbedAt = NEVER;
  anyDiverged = false;

  constructor(size: number) {
    this.divergedAt = new Int32Array(size).fill(NEVER);
  }

  get disturbed(): boolean {
    return this.disturbedAt !== NEVER;
  }

  reset(): void {
    this.divergedAt.fill(NEVER);
    this.disturbedAt = NEVER;
    this.anyDiverged = false;
  }
}

/** How one event of one population differs. */
export class EventTally {
  /** Steps at which a neuron that was still compared fired, on either side. */
  observed = 0;
  /** First divergences that the very next step made up for, by when the target fired. */
  early = 0;
  late = 0;
  /** The other first divergences. */
  missed = 0;
  extra = 0;
  /** Float's spikes and the target's surplus, over whole samples: a neuron counts on after it has diverged. */
  expected = 0;
  surplus = 0;
  /** The sum of the neurons' absolute surpluses. */
  absoluteSurplus = 0;
  first?: Place;
  /** Each neuron's spikes over all samples, in float and on the target. */
  readonly floatCounts: Float64Array;
  readonly targetCounts: Float64Array;
  private readonly gap: Float64Array;
  private readonly balance: Float64Array;
  private pending: { neuron: number; gap: number }[] = [];

  constructor(
    readonly probe: Probe,
    private readonly comparable: Comparable,
  ) {
    this.gap = new Float64Array(probe.size);
    this.balance = new Float64Array(probe.size);
    this.floatCounts = new Float64Array(probe.size);
    this.targetCounts = new Float64Array(probe.size);
  }

  /** Returns a function that compares one step of these traces. It has to be called for each, in order. */
  reader(reference: EventTrace, target: EventTrace, sample: number, start: number): (step: number) => void {
    const { gap, comparable } = this;
    const [expected, actual] = [new Cursor(reference), new Cursor(target)];
    const fired: number[] = [];
    const takeExpected = (neuron: number, count: number): void => {
      if (gap[neuron] === 0) fired.push(neuron);
      gap[neuron] -= count;
      this.expected += count;
      this.floatCounts[neuron] += count;
    };
    const takeActual = (neuron: number, count: number): void => {
      if (gap[neuron] === 0) fired.push(neuron);
      gap[neuron] += count;
      this.targetCounts[neuron] += count;
    };
    return (step) => {
      if (comparable.disturbed) return;
      expected.take(step, takeExpected);
      actual.take(step, takeActual);
      if (this.pending.length > 0) this.settle();
      for (const neuron of fired) {
        if (comparable.divergedAt[neuron] === NEVER) this.observe(sample, start + step, neuron);
        this.balance[neuron] += gap[neuron];
        gap[neuron] = 0;
      }
      fired.length = 0;
    };
  }

  /** A divergence in the last step that was compared may have been a slip, and counts as one. */
  endSample(): void {
    for (const { gap } of this.pending) this[gap > 0 ? 'early' : 'late']++;
    this.pending = [];
    for (const surplus of this.balance) {
      this.surplus += surplus;
      this.absoluteSurplus += Math.abs(surplus);
    }
    this.balance.fill(0);
  }

  private observe(sample: number, step: number, neuron: number): void {
    this.observed++;
    if (this.gap[neuron] === 0) return;
    this.comparable.divergedAt[neuron] = step;
    this.comparable.anyDiverged = true;
    this.pending.push({ neuron, gap: this.gap[neuron] });
    this.first ??= { sample, step, neuron };
  }

  private settle(): void {
    for (const { neuron, gap } of this.pending) {
      if (gap * this.gap[neuron] < 0) this[gap > 0 ? 'early' : 'late']++;
      else this[gap > 0 ? 'extra' : 'missed']++;
    }
    this.pending = [];
  }
}

/**
 * Finds each neuron's first divergence. Its own reset makes everything after that differ, so from then on the
 * neuron is left out until the next sample.
 */
export class Divergences {
  readonly populations: Map<string, Comparable>;
  readonly tallies: EventTally[];
  private readonly order: { name: string; comparable: Comparable; upstream: Comparable[] }[];

  /** `network` is the one that the target runs. */
  constructor(network: Network, probes: Probe[]) {
    this.populations = new Map(
      network.populations.map(({ name, shape }) => [name, new Comparable(sizeOf(shape))]),
    );
    this.tallies = probes.map((probe) => new EventTally(probe, this.of(probe.population)));
    this.order = dependencyOrder(network).map(({ name }) => ({
      name,
      comparable: this.of(name),
      upstream: [...upstreamOf(network.projections, name)].flatMap(
        (each) => this.populations.get(each) ?? [],
      ),
    }));
  }

  of(population: string): Comparable {
    return this.populations.get(population) as Comparable;
  }

  compare(reference: Recording, target: Recording, sample: number, start: number, steps: number): void {
    const readers = this.order.map(({ name }) =>
      this.tallies
        .filter(({ probe }) => probe.population === name)
        .map((tally) => {
          const { signal } = tally.probe;
          return tally.reader(toEvents(reference[signal]), toEvents(target[signal]), sample, start);
        }),
    );
    for (let step = 0; step < steps; step++) {
      for (let k = 0; k < readers.length; k++) {
        const { comparable, upstream } = this.order[k];
        if (!comparable.disturbed && upstream.some(({ anyDiverged }) => anyDiverged))
          comparable.disturbedAt = start + step;
        for (const read of readers[k]) read(step);
      }
    }
  }

  endSample(): void {
    for (const tally of this.tallies) tally.endSample();
    for (const comparable of this.populations.values()) comparable.reset();
  }
}
