import type { Firing } from '../../../compile/layers/form.js';
import {
  type Connection,
  connectionsInto,
  forEachSynapse,
  type Layer,
  type LayerGraph,
} from '../../../compile/layers/graph.js';
import type { LayerMapping, Mapping } from '../../../compile/layers/mapping.js';
import type { BufferId } from '../../../compile/program.js';
import type { Cells } from '../../../engine/machine.js';
import { clamp } from '../../../ir/numbers.js';
import type { LayerState } from './chip.js';

/** A variable of the model that lives on the chip: it is `origin + unit * cell`. */
export interface StateView {
  cells: Int32Array | Cells;
  unit: Float64Array;
  /** The value that the format is centred on. */
  rest: Float64Array;
  origin(): Float64Array;
  overflows(): number;
  /** Of a cell, where that is not the signed range of the neurons' state. */
  range?: [low: number, high: number];
}

export function show<Values extends Cells>({ cells, unit, origin }: StateView, values: Values): Values {
  const zero = origin();
  for (let n = 0; n < cells.length; n++) values[n] = zero[n] + unit[n] * cells[n];
  return values;
}

/** Returns how many of the values were beyond the limit. */
export function store({ cells, unit, origin, range }: StateView, values: Cells, limit: number): number {
  const zero = origin();
  let beyond = 0;
  for (let n = 0; n < cells.length; n++) {
    const wanted = unit[n] === 0 ? 0 : Math.round((values[n] - zero[n]) / unit[n]);
    cells[n] = clamp(wanted, ...(range ?? [-limit, limit]));
    if (cells[n] !== wanted) beyond++;
  }
  return beyond;
}

/** The model and the chip may reset in different steps. In the step of a spike, the view shows the model's timing. */
function potentialView({ firing }: Layer, mapped: LayerMapping, state: LayerState): StateView {
  const { origin, scales, potentialOffset, dynamics } = mapped;
  const { spikes, resetBy, overflows } = state;
  const unit = scales.potential.map((scale) => 1 / scale);
  if (potentialOffset) {
    const rest = origin.map((level, n) => level + unit[n] * potentialOffset[n]);
    const subtracted = (): Float64Array =>
      rest.map((level, n) => level - spikes[n] * (firing as Firing).threshold[n]);
    return {
      cells: state.currents[0],
      unit,
      rest: origin,
      origin: firing?.delayedReset ? () => rest : subtracted,
      overflows: () => overflows.currents[0],
    };
  }
  const notYetReset = (): Float64Array => origin.map((level, n) => level + unit[n] * resetBy[n]);
  return {
    cells: state.potential,
    unit,
    rest: origin,
    origin: firing?.delayedReset && dynamics.reset === firing.reset ? notYetReset : () => origin,
    overflows: () => overflows.potential,
  };
}

/** The view of each variable that the chip holds. `due` gives what a connection delivers in the next step. */
export function stateViews(
  graph: LayerGraph,
  mapping: Mapping,
  state: LayerState[],
  buffers: Cells[],
  due: (connection: Connection) => Cells,
): Map<BufferId, StateView> {
  const views = new Map<BufferId, StateView>();
  for (const [index, layer] of graph.layers.entries()) {
    const { currents } = layer;
    const [{ scales }, { overflows }] = [mapping.layers[index], state[index]];
    views.set(layer.potential, potentialView(layer, mapping.layers[index], state[index]));
    for (const [k, { variable, decay, late }] of currents.entries()) {
      if (!variable) continue;
      const { buffer, rest, gain } = variable;
      // A late current already shows the spikes that the chip takes in with its next step.
      const withSpikesOnTheWay = (): Float64Array => {
        const sum = rest.slice();
        for (const connection of connectionsInto(graph, index).filter(({ current }) => current === k)) {
          const spikes = due(connection);
          const add = (pre: number, post: number, drive: number): void => {
            sum[post] += (spikes[pre] * drive * gain[post]) / decay[post];
          };
          forEachSynapse(graph, connection, buffers[connection.delivery.weights], add, spikes);
        }
        return sum;
      };
      views.set(buffer, {
        cells: state[index].currents[k],
        unit: scales.currents[k].map((scale, n) => gain[n] / scale),
        rest,
        origin: late ? withSpikesOnTheWay : () => rest,
        overflows: () => overflows.currents[k],
      });
    }
  }
  return views;
}
