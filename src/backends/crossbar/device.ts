import type { BufferId, Program, SynapsesOperation } from '../../compile/program.js';
import type { Machine } from '../../engine/machine.js';
import { LocalDevice } from '../common/local-device.js';
import type { Counts } from '../common/replica.js';
import type { CrossbarArray } from './array.js';
import { type Description, describeChip } from './figures.js';
import { changesWeights } from './plan.js';

/** Runs the neurons and rules as `fixed` does, and the deliveries of its arrays through their tiles. */
export class CrossbarDevice extends LocalDevice {
  private readonly schedule: (() => void)[];

  /** The program's first `operationCount` operations make a step. The others belong to the arrays. */
  constructor(
    program: Program,
    machine: Machine,
    readonly arrays: CrossbarArray[],
    operationCount: number,
  ) {
    super(program, machine);
    this.schedule = Array.from({ length: operationCount }, (_, index) => () => machine.execute(index));
    for (const { plan, reader, learner } of arrays) {
      this.schedule[program.operations.indexOf(plan.operation)] = () => reader.deliver();
      for (const index of changesWeights(program, plan.operation.weights)) {
        this.schedule[index] = () => {
          machine.execute(index);
          learner?.notice(program.operations[index] as SynapsesOperation);
        };
      }
    }
  }

  override async reset(seed: number, keep: BufferId[], step: number): Promise<void> {
    const lost = this.arrays.filter(({ plan }) => !keep.includes(plan.operation.weights));
    const cells = lost.flatMap(({ plan }) => plan.memory);
    await super.reset(
      seed,
      keep.filter((buffer) => !cells.includes(buffer)),
      step,
    );
    for (const { learner } of this.arrays) learner?.recheck();
  }

  override counts(): Counts[] {
    return [...super.counts(), ...this.arrays.map(({ reader }) => reader.activity)];
  }

  async describe(): Promise<Description> {
    return describeChip(this.arrays);
  }

  protected override step(): void {
    for (const run of this.schedule) run();
    this.machine.clock.step++;
    for (const { learner } of this.arrays) learner?.endStep();
  }
}
