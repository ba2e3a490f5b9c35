import { Group, type NetworkBuilder } from '../../ir/builder.js';
import type { ConnectivitySpec } from '../../ir/connectivity-spec.js';
import { InputError, suggest } from '../../ir/errors.js';
import { type Endpoint, sizeOf } from '../../ir/network.js';
import { splitSignal } from '../../ir/signals.js';
import { expectRows, listOf, ruleSpec, valuesOf } from './parts.js';
import type { ProjectionData } from './schema.js';

/** The shape of each source and population, by name. */
export type Shapes = Map<string, number[]>;

const SLICE = /\[\s*(\d*)\s*:\s*(\d*)\s*\]/;

function shapeOf(name: string, shapes: Shapes): number[] {
  const shape = shapes.get(name);
  if (shape) return shape;
  throw new InputError(`there is no population or source "${name}". ${suggest(name, shapes.keys())}`);
}

export function toEndpoint(data: ProjectionData['from'], shapes: Shapes): Endpoint {
  if (typeof data === 'object') return data;
  const text = String(data).trim();
  if (shapes.has(text)) return { name: text };
  const slice = SLICE.exec(text);
  const { owner: name, variable } = splitSignal(text.replace(SLICE, ''), [...shapes.keys()]);
  if (/[[\]]/.test(name) && !shapes.has(name))
    throw new InputError(`in "${text}", write a slice as [START:END].`);
  const size = sizeOf(shapeOf(name, shapes));
  return {
    name,
    ...(variable !== undefined && { variable: variable.trim() }),
    ...(slice && { slice: [Number(slice[1]), Number(slice[2] || size)] }),
  };
}

function connectivitySpec(data: ProjectionData['connectivity'] = 'dense'): ConnectivitySpec {
  if (typeof data === 'string') return data;
  const [pre, post] = (['pre', 'post'] as const).map((key) =>
    data[key] === undefined ? undefined : listOf(data[key], key),
  );
  return (data.kind === 'sparse' ? { ...data, pre, post } : data) as ConnectivitySpec;
}

export function addProjection(
  builder: NetworkBuilder,
  [name, data]: [string, ProjectionData],
  shapes: Shapes,
): void {
  const [from, to] = [data.from, data.to].map((end) => toEndpoint(end, shapes));
  const connectivity = connectivitySpec(data.connectivity);
  if ((typeof connectivity === 'string' ? connectivity : connectivity.kind) === 'dense') {
    const size = from.slice ? Math.max(from.slice[1] - from.slice[0], 0) : sizeOf(shapeOf(from.name, shapes));
    for (const key of ['weights', 'delay'] as const)
      expectRows(data[key] ?? 0, size, `"${key}"`, 'one row for each postsynaptic neuron, as in y = W x');
  }
  builder.connect(new Group(from), new Group(to), {
    name,
    connectivity,
    weights: valuesOf(data.weights),
    delay: data.delay && valuesOf(data.delay),
    rule: data.rule && ruleSpec(typeof data.rule === 'string' ? { model: data.rule } : data.rule),
  });
}
