import { forEachSynapse, type LayerGraph, type Link, linksInto } from '../../../compile/layers/graph.js';
import type { Mapping } from '../../../compile/layers/mapping.js';
import type { BufferId } from '../../../compile/program.js';
import type { Cells } from '../../../engine/machine.js';
import { clamp } from '../../../ir/numbers.js';
import type { LayerState } from './chip.js';

/** A variable of the model that lives on the chip: it is `origin + unit * cell`. */
export interface StateView {
  cells: Int32Array;
  unit: Float64Array;
  /** The origin while no spike is on its way. */
  rest: Float64Array;
  origin(): Float64Array;
  overflows(): number;
}

export function show({ cells, unit, origin }: StateView, values: Cells): void {
  const zero = origin();
  for (let n = 0; n < cells.length; n++) values[n] = zero[n] + unit[n] * cells[n];
}

/** Returns how many of the values were beyond the limit. */
export function store({ cells, unit, origin }: StateView, values: Cells, limit: number): number {
  const zero = origin();
  let beyond = 0;
  for (let n = 0; n < cells.length; n++) {
    const wanted = unit[n] === 0 ? 0 : Math.round((values[n] - zero[n]) / unit[n]);
    cells[n] = clamp(wanted, -limit, limit);
    if (cells[n] !== wanted) beyond++;
  }
  return beyond;
}

/** The view of each variable that the chip holds. `due` gives what a link delivers in the next step. */
export function stateViews(
  graph: LayerGraph,
  { scales }: Mapping,
  state: LayerState[],
  buffers: Cells[],
  due: (link: Link) => Cells,
): Map<BufferId, StateView> {
  const views = new Map<BufferId, StateView>();
  for (const [index, { potential, origin, currents }] of graph.layers.entries()) {
    const { overflows } = state[index];
    views.set(potential, {
      cells: state[index].potential,
      unit: scales[index].potential.map((scale) => 1 / scale),
      rest: origin,
      origin: () => origin,
      overflows: () => overflows.potential,
    });
    for (const [k, { variable, keep, late }] of currents.entries()) {
      if (!variable) continue;
      const { buffer, rest, gain } = variable;
      // A late current already shows the spikes that the chip takes in with its next step.
      const withSpikesOnTheWay = (): Float64Array => {
        const sum = rest.slice();
        for (const link of linksInto(graph, index).filter(({ current }) => current === k)) {
          const spikes = due(link);
          const add = (pre: number, post: number, drive: number): void => {
            sum[post] += (spikes[pre] * drive * gain[post]) / keep[post];
          };
          forEachSynapse(graph, link, buffers[link.delivery.weights], add, spikes);
        }
        return sum;
      };
      views.set(buffer, {
        cells: state[index].currents[k],
        unit: scales[index].currents[k].map((scale, n) => gain[n] / scale),
        rest,
        origin: late ? withSpikesOnTheWay : () => rest,
        overflows: () => overflows.currents[k],
      });
    }
  }
  return views;
}
