import { largest } from '../../ir/numbers.js';
import type { BufferId, Ranges } from '../program.js';
import { type Connection, connectionsInto, forEachSynapse, type LayerGraph } from './graph.js';
import { initialOf, perNeuron } from './linear.js';

/** For each neuron of a layer, the largest magnitudes that the chip must hold, in units of the potential. */
export interface Bounds {
  /** Of one synapse. */
  weight: Float64Array;
  /** Of what arrives in one step. */
  arrivals: Float64Array;
  /** Of the currents together. */
  current: Float64Array;
  potential: Float64Array;
}

/** Without calibration, a value that never decays is given room for this many steps of the largest input. */
const LONGEST_BUILD_UP = 256;

/**
 * The smaller of the calibrated peak (known for a whole population) and the worst case (known for each neuron), times
 * `headroom`. If a projection was silent in calibration, only the worst case counts.
 */
export function boundsOf(
  graph: LayerGraph,
  index: number,
  ranges: Ranges | undefined,
  headroom: number,
): Bounds {
  const { program } = graph;
  const { size, currents, decay, bias, origin, potential, firing } = graph.layers[index];
  const observed = (buffer: BufferId): number => ranges?.peaks[program.buffers[buffer].name] ?? 0;
  const connections = connectionsInto(graph, index);
  const calibrated = !!ranges && connections.every(({ delivery }) => observed(delivery.target.buffer) > 0);
  const peak = (buffer: BufferId): number => (calibrated ? observed(buffer) : Infinity);
  const buildUp = (factor: number): number => Math.min(1 / (1 - factor), LONGEST_BUILD_UP);

  const weight = new Float64Array(size);
  const arriving = currents.map(() => new Float64Array(size));
  for (const connection of connections) {
    const [raising, lowering] = [new Float64Array(size), new Float64Array(size)];
    const initial = initialOf(program, connection.delivery.weights);
    const learned = Math.max(largest(initial), observed(connection.delivery.weights));
    forEachSynapse(
      graph,
      connection,
      connection.rule ? initial.map(() => learned) : initial,
      (_pre, post, drive) => {
        (drive > 0 ? raising : lowering)[post] += Math.abs(drive);
        weight[post] = Math.max(weight[post], Math.abs(drive));
      },
    );
    const [spikes, most] = [
      Math.max(observed(connection.sender.buffer), 1),
      observed(connection.delivery.target.buffer),
    ];
    for (let n = 0; n < size; n++) {
      const worst = spikes * Math.max(raising[n], lowering[n]);
      arriving[connection.current][n] +=
        most > 0 ? Math.min(worst, most * Math.abs(connection.gain[n])) : worst;
    }
  }
  const flowing = currents.map(({ decay: factor, variable }, k) => {
    const initial = variable && initialOf(program, variable.buffer);
    return arriving[k].map((input, n) => {
      const worst = input * buildUp(factor[n]);
      if (!variable || !initial || variable.gain[n] === 0) return worst;
      const [rest, gain] = [variable.rest[n], Math.abs(variable.gain[n])];
      const first = Math.abs(initial[n] - rest) / gain;
      return Math.max(first, Math.min(first + worst, (peak(variable.buffer) + Math.abs(rest)) / gain));
    });
  });
  const total = (parts: Float64Array[]): Float64Array =>
    perNeuron(
      size,
      (n) =>
        Math.max(
          weight[n],
          parts.reduce((sum, part) => sum + part[n], 0),
        ) * headroom,
    );
  const [current, initial] = [total(flowing), initialOf(program, potential)];
  const reach = perNeuron(size, (n) => {
    const input = current[n] + Math.abs(bias[n]) * headroom;
    const measured = (peak(potential) + Math.abs(origin[n])) * headroom;
    const worst = input * (calibrated ? 1 / (1 - decay[n]) : buildUp(decay[n]));
    const first = Math.abs(initial[n] - origin[n]);
    // Calibration sees the potential after its reset, and so misses the overshoot.
    return Math.max(
      first,
      input + (firing?.threshold[n] ?? 0),
      input === 0 ? 0 : Math.min(measured, first + worst),
    );
  });
  return { weight, arrivals: total(arriving), current, potential: reach };
}

/** The highest and lowest weight into each neuron of one layer, where synapses between two neurons share one cell. */
export function weightBounds(
  graph: LayerGraph,
  connections: Connection[],
  size: number,
): { high: Float64Array; low: Float64Array } {
  const [high, low] = [new Float64Array(size), new Float64Array(size)];
  const matrices = new Map<string, Float64Array>();
  for (const connection of connections) {
    const key = `${connection.sender.buffer} ${connection.current} ${connection.delay}`;
    const matrix = matrices.get(key) ?? new Float64Array(connection.sender.size * size);
    matrices.set(key, matrix);
    forEachSynapse(
      graph,
      connection,
      initialOf(graph.program, connection.delivery.weights),
      (pre, post, drive) => {
        matrix[pre * size + post] += drive;
      },
    );
  }
  for (const matrix of matrices.values()) {
    for (let k = 0; k < matrix.length; k++) {
      high[k % size] = Math.max(high[k % size], matrix[k]);
      low[k % size] = Math.min(low[k % size], matrix[k]);
    }
  }
  return { high, low };
}
