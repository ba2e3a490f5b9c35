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
export class Standing {
  /** For each neuron, the step of its first divergence. */
  readonly partedAt: Int32Array;
  /** The step at which a divergence elsewhere reached the population, through a projection that was not cut. */
  disturbedAt = NEVER;
  anyParted = false;

  constructor(size: number) {
    this.partedAt = new Int32Array(size).fill(NEVER);
  }

  get disturbed(): boolean {
    return this.disturbedAt !== NEVER;
  }

  reset(): void {
    this.partedAt.fill(NEVER);
    this.disturbedAt = NEVER;
    this.anyParted = false;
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
  discord = 0;
  first?: Place;
  private readonly gap: Float64Array;
  private readonly balance: Float64Array;
  private pending: { neuron: number; gap: number }[] = [];

  constructor(
    readonly probe: Probe,
    private readonly standing: Standing,
  ) {
    this.gap = new Float64Array(probe.size);
    this.balance = new Float64Array(probe.size);
  }

  /** Returns a function that compares one step of these traces. It has to be called for each, in order. */
  reader(reference: EventTrace, target: EventTrace, sample: number, start: number): (step: number) => void {
    const { gap, standing } = this;
    const [expected, actual] = [new Cursor(reference), new Cursor(target)];
    const fired: number[] = [];
    const takeExpected = (neuron: number, count: number): void => {
      if (gap[neuron] === 0) fired.push(neuron);
      gap[neuron] -= count;
      this.expected += count;
    };
    const takeActual = (neuron: number, count: number): void => {
      if (gap[neuron] === 0) fired.push(neuron);
      gap[neuron] += count;
    };
    return (step) => {
      if (standing.disturbed) return;
      expected.take(step, takeExpected);
      actual.take(step, takeActual);
      if (this.pending.length > 0) this.settle();
      for (const neuron of fired) {
        if (standing.partedAt[neuron] === NEVER) this.observe(sample, start + step, neuron);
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
      this.discord += Math.abs(surplus);
    }
    this.balance.fill(0);
  }

  private observe(sample: number, step: number, neuron: number): void {
    this.observed++;
    if (this.gap[neuron] === 0) return;
    this.standing.partedAt[neuron] = step;
    this.standing.anyParted = true;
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
  readonly standings: Map<string, Standing>;
  readonly tallies: EventTally[];
  private readonly order: { name: string; standing: Standing; upstream: Standing[] }[];

  /** `network` is the one that the target runs. */
  constructor(network: Network, probes: Probe[]) {
    this.standings = new Map(
      network.populations.map(({ name, shape }) => [name, new Standing(sizeOf(shape))]),
    );
    this.tallies = probes.map((probe) => new EventTally(probe, this.of(probe.population)));
    this.order = dependencyOrder(network).map(({ name }) => ({
      name,
      standing: this.of(name),
      upstream: [...upstreamOf(network.projections, name)].flatMap((each) => this.standings.get(each) ?? []),
    }));
  }

  of(population: string): Standing {
    return this.standings.get(population) as Standing;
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
        const { standing, upstream } = this.order[k];
        if (!standing.disturbed && upstream.some(({ anyParted }) => anyParted))
          standing.disturbedAt = start + step;
        for (const read of readers[k]) read(step);
      }
    }
  }

  endSample(): void {
    for (const tally of this.tallies) tally.endSample();
    for (const standing of this.standings.values()) standing.reset();
  }
}
