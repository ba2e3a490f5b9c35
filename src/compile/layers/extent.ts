import type { BufferId, Ranges } from '../program.js';
import { forEachSynapse, type LayerGraph, type Link, linksInto } from './graph.js';
import { initialOf, perNeuron } from './linear.js';

/** For each neuron of a layer, the largest magnitudes to make room for, in units of the potential. */
export interface Extent {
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
 * The lesser of what calibration saw and the worst case, with headroom. Calibration knows a population's peak and
 * the worst case each neuron's. Where a projection was silent in calibration, only the worst case counts.
 */
export function extentOf(
  graph: LayerGraph,
  index: number,
  ranges: Ranges | undefined,
  headroom: number,
): Extent {
  const { program } = graph;
  const { size, currents, keep, bias, origin, potential, firing } = graph.layers[index];
  const seen = (buffer: BufferId): number => ranges?.peaks[program.buffers[buffer].name] ?? 0;
  const links = linksInto(graph, index);
  const calibrated = !!ranges && links.every(({ delivery }) => seen(delivery.target.buffer) > 0);
  const peak = (buffer: BufferId): number => (calibrated ? seen(buffer) : Infinity);
  const buildUp = (share: number): number => Math.min(1 / (1 - share), LONGEST_BUILD_UP);

  const weight = new Float64Array(size);
  const arriving = currents.map(() => new Float64Array(size));
  for (const link of links) {
    const [raising, lowering] = [new Float64Array(size), new Float64Array(size)];
    forEachSynapse(graph, link, initialOf(program, link.delivery.weights), (_pre, post, drive) => {
      (drive > 0 ? raising : lowering)[post] += Math.abs(drive);
      weight[post] = Math.max(weight[post], Math.abs(drive));
    });
    const [spikes, most] = [Math.max(seen(link.sender.buffer), 1), seen(link.delivery.target.buffer)];
    for (let n = 0; n < size; n++) {
      const worst = spikes * Math.max(raising[n], lowering[n]);
      arriving[link.current][n] += most > 0 ? Math.min(worst, most * Math.abs(link.gain[n])) : worst;
    }
  }
  const flowing = currents.map(({ keep: share, variable }, k) => {
    const initial = variable && initialOf(program, variable.buffer);
    return arriving[k].map((input, n) => {
      const worst = input * buildUp(share[n]);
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
    const worst = input * (calibrated ? 1 / (1 - keep[n]) : buildUp(keep[n]));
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
  links: Link[],
  size: number,
): { high: Float64Array; low: Float64Array } {
  const [high, low] = [new Float64Array(size), new Float64Array(size)];
  const matrices = new Map<string, Float64Array>();
  for (const link of links) {
    const key = `${link.sender.buffer} ${link.current} ${link.delay}`;
    const matrix = matrices.get(key) ?? new Float64Array(link.sender.size * size);
    matrices.set(key, matrix);
    forEachSynapse(graph, link, initialOf(graph.program, link.delivery.weights), (pre, post, drive) => {
      matrix[pre * size + post] += drive;
    });
  }
  for (const matrix of matrices.values()) {
    for (let k = 0; k < matrix.length; k++) {
      high[k % size] = Math.max(high[k % size], matrix[k]);
      low[k % size] = Math.min(low[k % size], matrix[k]);
    }
  }
  return { high, low };
}
