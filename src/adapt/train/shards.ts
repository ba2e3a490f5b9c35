/** One thread's part of a batch. */
import type { Backend } from '../../backends/common/backend.js';
import { openTarget } from '../../backends/open.js';
import type { Profile } from '../../compile/profile.js';
import type { Ranges } from '../../compile/program.js';
import { type PackedSample, unpackSample } from '../../formats/data/stored-sample.js';
import type { Network } from '../../ir/network.js';
import { GradientMachine } from '../gradient/machine.js';
import { lossOf, type Objective } from './objective.js';

export interface TrainingSetup {
  /** The float network whose outputs are followed. */
  reference: Network;
  /** The network that gradients go through: the same, with as much of the target's behaviour as equations can have. */
  model: Network;
  /** The biases that are trained, as `NAME:PARAMETER`. */
  parameters: string[];
  objective: Objective;
  /** In steps. */
  longestSample: number;
  /** Where `model` falls short of the target: its simulator runs the forward pass, and gives these signals. */
  simulator?: { profile: Profile; ranges: Ranges; signals: string[] };
}

/** Samples whose gradients are added up in order, so that the sum is the same on whichever thread. */
export interface Shard {
  samples: { sample: PackedSample; seed: number }[];
  /** Shared memory that takes the sum. */
  gradients: Float32Array;
}

export interface Job {
  /** Every weight and bias, as the gradient machine lays them out. */
  values: Float32Array;
  /** The same as a network, for the simulator. */
  network?: Network;
  shards: Shard[];
}

export class ShardRunner {
  readonly machine: GradientMachine;
  private readonly reference: GradientMachine;
  private backend?: Backend;

  constructor(private readonly setup: TrainingSetup) {
    const {
      model,
      reference,
      parameters,
      objective: { windows },
      longestSample,
      simulator,
    } = setup;
    this.machine = new GradientMachine(model, {
      tapeSteps: longestSample,
      windows,
      parameters,
      forced: simulator?.signals,
    });
    this.reference = new GradientMachine(reference, { windows });
  }

  async run({ values, network, shards }: Job): Promise<void> {
    const { machine } = this;
    const { objective, simulator } = this.setup;

    this.backend ??= simulator && (await openTarget(simulator.profile));
    const instance = network && (await this.backend?.load(network, { calibration: simulator?.ranges }));
    try {
      machine.values.set(values);
      for (const { samples, gradients } of shards) {
        machine.gradients.fill(0);
        for (const { sample: packed, seed } of samples) {
          const sample = unpackSample(packed);
          if (instance) await instance.reset({ seed });
          const forced =
            instance &&
            (await instance.run(sample.steps, { inputs: sample.inputs, record: simulator?.signals }));
          const wanted = this.reference.forward(sample, seed);
          const totals = machine.forward(sample, seed, forced);
          machine.backward(lossOf(objective, totals, wanted, sample.label).gradient);
        }
        gradients.set(machine.gradients);
      }
    } finally {
      await instance?.close();
    }
  }
}
