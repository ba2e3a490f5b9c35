/** Decides how the forward pass gets the target's behaviour, or why a network cannot be fine-tuned. */
import type { Backend } from '../../backends/common/backend.js';
import { calibrate } from '../../backends/common/calibrate.js';
import type { ApproximationKind } from '../../compile/layers/approximations.js';
import { settingValues } from '../../compile/settings.js';
import type { Network } from '../../ir/network.js';
import { counted, largest } from '../../ir/numbers.js';
import { realize } from '../../ir/realize.js';
import { readableNames } from '../../ir/signals.js';
import type { Sample } from '../../ir/trace.js';
import { differentiate, undifferentiable } from '../gradient/differentiate.js';
import { lowerForTraining } from '../gradient/lower.js';
import { applyLayers, type Layer } from '../layers.js';

import { biasSignal } from './optimizer.js';
import type { TrainingSetup } from './shards.js';

/** For one sample, on each thread. */
const MOST_TAPE_BYTES = 2 ** 30;
/** A variable with fewer bits than this does not behave as in float. */
const FEW_STATE_BITS = 14;
/** Training rounds the weights itself, and changes the biases. */
const ROUNDED: ApproximationKind[] = ['weights', 'bias'];
/** It depends on the order of spikes within a step, which equations cannot express. */
const SIMULATED: ApproximationKind = 'threshold test';

/** Why the network cannot be fine-tuned on these samples, if it cannot. */
export function obstacleToTraining(network: Network, samples: Sample[]): string | undefined {
  const { program } = lowerForTraining(network);
  const owners = undifferentiable(program);
  if (owners.length > 0)
    return `gradients cannot pass through the rule of ${owners.map((name) => `"${name}"`).join(', ')}`;
  if (network.protocol?.some(({ set = {} }) => Object.keys(set).length > 0))
    return 'gradients cannot pass through a protocol that sets values';
  const steps = largest(samples.map((sample) => sample.steps));
  const most = Math.floor(
    MOST_TAPE_BYTES / 4 / differentiate(program, { parameters: [], forced: [] }).frameCells,
  );
  if (steps <= most) return undefined;
  return `a sample has ${counted(steps)} steps, and there is memory for the gradients of ${counted(most)} (lower --steps)`;
}

function hasCoarseState({ profile }: Backend): boolean {
  return Object.entries(settingValues(profile)).some(
    ([key, bits]) => key.split('.')[0] === 'stateBits' && Number(bits) < FEW_STATE_BITS,
  );
}

export async function trainingSetup(
  reference: Network,
  backend: Backend,
  layers: Layer[],
  {
    calibration,
    seed,
    ...given
  }: Pick<TrainingSetup, 'objective' | 'longestSample'> & { calibration: readonly Sample[]; seed: number },
): Promise<TrainingSetup> {
  const chip = await backend.floatModel?.(reference, { seed, calibration });
  const modelled = chip?.list.filter(({ kind }) => kind !== SIMULATED && !ROUNDED.includes(kind)) ?? [];
  const model = chip ? realize(chip.network(modelled), seed) : reference;
  const hasBias = ({ population, bias }: Layer): boolean =>
    model.populations.some(
      ({ name, parameters }) => name === population.name && bias && bias.parameter in parameters,
    );
  const setup = { ...given, reference, model, parameters: layers.filter(hasBias).map(biasSignal) };
  if (!hasCoarseState(backend) && !chip?.list.some(({ kind }) => kind === SIMULATED)) return setup;

  const signals = reference.populations.flatMap((population) =>
    readableNames(population).map((name) => `${population.name}:${name}`),
  );
  const ranges = await calibrate(applyLayers(reference, layers), calibration, { seed });
  return { ...setup, simulator: { profile: backend.profile, ranges, signals } };
}
