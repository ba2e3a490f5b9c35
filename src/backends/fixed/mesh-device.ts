import { carriedBy } from '../../compile/place/netlist.js';
import type { Partition } from '../../compile/place/partition.js';
import type { Profile } from '../../compile/profile.js';
import type { BufferId, Program } from '../../compile/program.js';
import type { Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { counted, sum } from '../../ir/numbers.js';
import { type Input, isTrace } from '../../ir/trace.js';
import { CountingDevice } from '../common/counting-device.js';
import { createMachine } from '../common/local-device.js';
import type { Counts } from '../common/replica.js';
import { MeshReport, type Report } from '../common/usage-report.js';
import { type Increment, onCores, withActivityCounters } from './placed-program.js';
import { Router } from './router.js';

/** The activity counters have 32 bits, and one run has fewer than 2^31 steps. */
const MOST_COUNTED_STEPS = 2 ** 31;

/**
 * Runs an integer Program on a mesh of cores. Sums do not depend on the order of packets, so where none can be
 * dropped, all cores' deliveries stay one generated pass. Per step only the senders are counted: the routes say
 * afterwards what their packets did.
 */
export class MeshDevice extends CountingDevice {
  private readonly router: Router;
  /** The operations of a step, if any of them goes through the router. */
  private readonly schedule?: (() => void)[];
  private readonly activity: Map<BufferId, BufferId>;
  private readonly totals = new Map<BufferId, Float64Array>();
  private readonly carried: BufferId[];
  private readonly spikes: (BufferId | undefined)[];
  private undrainedSteps = 0;
  private readonly increments: Increment[];
  private report?: MeshReport;

  constructor(
    network: Network,
    program: Program,
    private readonly partition: Partition,
    profile: Profile,
    seed: number,
  ) {
    const carried = network.projections.map((projection) => carriedBy(network, program, projection));
    const spikes = network.populations.map(({ name }) => program.signals.get(`${name}:spike`));
    const placed = withActivityCounters(onCores(program, partition), [
      ...carried,
      ...spikes.filter((id) => id !== undefined),
    ]);
    super(program, createMachine(placed.program, profile));
    this.machine.clock.seed = seed;
    [this.carried, this.spikes, this.activity] = [carried, spikes, placed.counters];
    this.increments = placed.increments;
    for (const buffer of this.activity.keys())
      this.totals.set(buffer, new Float64Array(program.buffers[buffer].length));

    this.router = new Router(partition, this.machine);
    const plain = profile.settings.engine?.value === 'interpreter';
    const routed = partition.netlist.bundles.filter((bundle) => plain || this.router.canDrop(bundle));
    if (routed.length === 0) return;
    this.schedule = placed.program.operations.map((operation, index) => {
      const bundle = routed.find(({ name }) => name === operation.owner);
      if (bundle && operation.kind === 'deliver') return this.router.delivery(bundle, operation);
      return () => this.machine.execute(index);
    });
  }

  override counts(): Counts[] {
    this.drainCounters();
    return [...super.counts(), ...this.totals.values(), ...Object.values(this.router.dropped)];
  }

  async describe(): Promise<Report & { notes: Note[] }> {
    const { netlist, hardware } = this.partition;
    const { dropped } = this.router;
    this.drainCounters();
    const total = (buffer?: BufferId): Float64Array => this.totals.get(buffer ?? -1) ?? new Float64Array();
    const sent = netlist.bundles.map(({ from }, k) => total(this.carried[k]).subarray(from.offset));
    this.report ??= new MeshReport(this.partition);
    const drops = sum(dropped.packets);
    const message =
      `${counted(drops)} packets were dropped at cores that got more than their queue of ${hardware.core.queue} ` +
      'in one step. Raise hardware.core.queue, or put fewer neurons on a core.';
    return {
      ...this.report.of({ ...this.elapsed, sent, fired: this.spikes.map(total), dropped }),
      notes: drops > 0 ? [{ level: 'warning', subject: netlist.name, message }] : [],
    };
  }

  protected override starting(steps: number, feeds?: Map<BufferId, Input>): void {
    if (this.undrainedSteps + steps >= MOST_COUNTED_STEPS) this.drainCounters();
    this.undrainedSteps += steps;
    for (const { source, now, next } of this.increments) {
      const held = !feeds || !isTrace(feeds.get(source) as Input);
      this.machine.buffers[now][0] = held ? steps : 1;
      this.machine.buffers[next][0] = held ? 0 : 1;
    }
    super.starting(steps);
  }

  protected override get plainSteps(): boolean {
    return !this.schedule;
  }

  protected override step(): void {
    if (!this.schedule) {
      this.machine.step();
      return;
    }
    this.router.emptyQueues();
    for (const operation of this.schedule) operation();
    this.machine.clock.step++;
  }

  private drainCounters(): void {
    for (const [buffer, total] of this.totals) {
      const counter = this.machine.buffers[this.activity.get(buffer) as BufferId];
      for (let k = 0; k < total.length; k++) total[k] += counter[k];
      counter.fill(0);
    }
    this.undrainedSteps = 0;
  }
}
