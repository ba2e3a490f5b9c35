import { instructionsFor } from '../../../codegen/c/cost.js';
import type { RecordedRun } from '../../../codegen/c/self-test.js';
import type { Ports } from '../../../codegen/ports.js';
import { changedBy } from '../../../compile/image/format.js';
import type { BufferId, Program } from '../../../compile/program.js';
import { Interpreter } from '../../../engine/interpreter.js';
import type { Network } from '../../../ir/network.js';
import type { Sample } from '../../../ir/trace.js';
import { drive } from '../../common/drive.js';
import { LocalDevice } from '../../common/local-device.js';
import { ProgramInstance } from '../../common/program-instance.js';

/** A self-test has to stay small in flash, and quick to record. */
const MOST = { steps: 256, changes: 4096, instructions: 1e8 };

/** Keeps the inputs and outputs of each step, and what it would cost in C. */
class RecordingInterpreter extends Interpreter {
  readonly inputs: Int32Array[] = [];
  readonly outputs: Int32Array[] = [];
  readonly costs: number[] = [];
  changes = 0;
  private inputChanged = true;

  constructor(
    private readonly integers: Program,
    private readonly ports: Ports,
    private readonly held: Set<BufferId>,
  ) {
    super(integers);
  }

  override step(): void {
    const changed = this.keep(this.inputs, this.ports.inputs);
    this.inputChanged = changed > 0 || this.costs.length === 0;
    this.costs.push(0);
    super.step();
    this.keep(this.outputs, this.ports.outputs);
    // Copying a value in or out.
    this.costs[this.costs.length - 1] += 8 * (this.inputs[0].length + this.outputs[0].length);
  }

  override execute(index: number): void {
    const operation = this.integers.operations[index];
    const isKept =
      operation.kind === 'deliver' && this.held.has(operation.source.buffer) && !this.inputChanged;
    const cost = isKept
      ? 6 * operation.topology.post
      : instructionsFor(this.integers, operation, this.buffers);
    this.costs[this.costs.length - 1] += cost;
    super.execute(index);
  }

  private keep(rows: Int32Array[], ports: Ports['inputs']): number {
    const row = Int32Array.from(ports.flatMap(({ buffer }) => [...this.buffers[buffer]]));
    const changed = row.filter((value, k) => value !== (rows.at(-1)?.[k] ?? 0)).length;
    rows.push(row);
    this.changes += changed;
    return changed;
  }
}

/** The start of a sample on the interpreter, and an estimate of the instructions that its steps take in C. */
export async function recordSample(
  {
    network,
    program,
    ports,
    held,
  }: { network: Network; program: Program; ports: Ports; held: Set<BufferId> },
  sample: Sample,
  seed: number,
): Promise<RecordedRun & { instructions: { mean: number; most: number } }> {
  const machine = new RecordingInterpreter(program, ports, held);
  const instance = new ProgramInstance(network, program, new LocalDevice(program, machine), seed);
  const spent = (): number => machine.costs.reduce((sum, cost) => sum + cost, 0);
  for await (const { start } of drive(instance, network, [sample], { seed, chunkSteps: 1 })) {
    if (start + 1 >= MOST.steps || machine.changes > MOST.changes || spent() > MOST.instructions) break;
  }
  const kept = [...changedBy(program)].filter((id) =>
    ['state', 'synapse'].includes(program.buffers[id].role),
  );
  return {
    seed,
    inputs: machine.inputs,
    outputs: machine.outputs,
    state: new Map(kept.map((id) => [id, machine.buffers[id]])),
    instructions: { mean: spent() / machine.costs.length, most: Math.max(...machine.costs) },
  };
}
