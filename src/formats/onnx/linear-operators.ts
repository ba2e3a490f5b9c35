/** Sums and constant factors. They fold into the terms of a flow. */
import { demand } from '../../ir/validate-parts.js';
import { broadcast, type Call, dependsOnInput, type Tensor } from './call.js';
import type { Constant } from './decode.js';
import { type AffineTensor, receivers, type Term } from './layers.js';

const scalar = (value: number): Constant => ({ shape: [], values: Float64Array.of(value) });
export const mapped = ({ shape, values }: Constant, map: (value: number, k: number) => number): Constant => ({
  shape,
  values: values.map(map),
});

/** A constant for each cell of a flow, and the flow, which first gets cells for any padding. */
function byCell(call: Call, given: AffineTensor, constant: Constant): [AffineTensor, Float64Array] {
  const flow = given.cells.includes(-1) ? call.layers.ordered(given, call.name) : given;
  const values = new Float64Array(flow.bias.length);
  for (const [element, value] of broadcast(constant, flow.shape).entries())
    values[flow.cells[element]] = value;
  return [flow, values];
}

export function shifted(call: Call, given: AffineTensor, amount: Constant): AffineTensor {
  const [flow, amounts] = byCell(call, given, amount);
  return { ...flow, bias: flow.bias.map((value, cell) => value + amounts[cell]) };
}

function scaled(call: Call, given: AffineTensor, factor: Constant): AffineTensor {
  const [sum, factors] = byCell(call, given, factor);
  const foldsInto = ({ connectivity }: Term): boolean => {
    const plane = connectivity.kind === 'convolution' ? factors.length / connectivity.outChannels : 1;
    return factors.every((value, cell) => value === factors[cell - (cell % plane)]);
  };
  const flow = sum.terms.every(foldsInto) ? sum : call.layers.plain(sum, call.name);
  const terms = flow.terms.map((term) => {
    const cellOf = receivers(term, factors.length);
    return { ...term, weights: term.weights.map((weight, k) => weight * factors[cellOf(k)]) };
  });
  return { ...flow, terms, bias: flow.bias.map((value, cell) => value * factors[cell]) };
}

function add(call: Call, a: AffineTensor, b: Tensor): AffineTensor {
  if (!dependsOnInput(b)) return shifted(call, a, b);
  demand(
    String(a.shape) === String(b.shape),
    `it adds tensors of the shapes [${a.shape}] and [${b.shape}], which have to be equal.`,
  );
  const aligned = a.bias.length === b.bias.length && a.cells.every((cell, k) => cell === b.cells[k]);
  const [left, right] = [a, b].map((flow) => (aligned ? flow : call.layers.ordered(flow, call.name)));
  return {
    ...left,
    terms: [...left.terms, ...right.terms],
    bias: left.bias.map((value, cell) => value + right.bias[cell]),
  };
}

/** A list with one value for each channel, shaped so that it broadcasts along axis 1. */
export function perChannel(flow: AffineTensor, { values }: Constant): Constant {
  return { shape: [values.length, ...flow.shape.slice(2).map(() => 1)], values };
}

function batchNormalization(call: Call): AffineTensor {
  demand(!call.number('training_mode', 0), 'it was exported while training. Call model.eval() first.');
  const flow = call.flow(0);
  const [gain, offset, mean, variance] = [1, 2, 3, 4].map((position) =>
    perChannel(flow, call.constant(position)),
  );
  const epsilon = call.number('epsilon', 1e-5);
  const factor = mapped(gain, (value, k) => value / Math.sqrt(variance.values[k] + epsilon));
  return shifted(
    call,
    scaled(call, flow, factor),
    mapped(offset, (value, k) => value - mean.values[k] * factor.values[k]),
  );
}

/** Before operator set 7, `axis` said where the axes of the second operand start among those of the first. */
function operandsOf(call: Call): [Tensor, Tensor] {
  const [a, b, axis] = [call.tensor(0), call.tensor(1), call.list('axis')?.[0]];
  if (axis === undefined) return [a, b];
  const after = a.shape.slice(axis).slice(b.shape.length);
  return [a, { ...b, shape: [...b.shape, ...after.map(() => 1)] }];
}

/** `withFlow` is called where at least one operand comes from the model's input. */
function arithmetic(
  onNumbers: (a: number, b: number) => number,
  withFlow: (call: Call, a: Tensor, b: Tensor) => AffineTensor,
): (call: Call) => Tensor {
  return (call) => {
    const [a, b] = operandsOf(call);
    if (dependsOnInput(a) || dependsOnInput(b)) return withFlow(call, a, b);
    const isWider = (b.values.length - a.values.length || b.shape.length - a.shape.length) > 0;
    const { shape } = isWider ? b : a;
    const right = broadcast(b, shape);
    const values = broadcast(a, shape).map((value, k) => onNumbers(value, right[k]));
    const whole = a.whole && b.whole;
    return { shape, whole, values: whole ? values.map(Math.trunc) : values };
  };
}

function constantOf(tensor: Tensor): Constant {
  demand(!dependsOnInput(tensor), 'its factor or divisor has to be a constant.');
  return tensor;
}

function sum(call: Call, a: Tensor, b: Tensor): AffineTensor {
  return dependsOnInput(a) ? add(call, a, b) : add(call, b as AffineTensor, a);
}

function difference(call: Call, a: Tensor, b: Tensor): AffineTensor {
  return sum(call, a, dependsOnInput(b) ? scaled(call, b, scalar(-1)) : mapped(b, (value) => -value));
}

function product(call: Call, a: Tensor, b: Tensor): AffineTensor {
  return dependsOnInput(a) ? scaled(call, a, constantOf(b)) : scaled(call, b as AffineTensor, a);
}

function quotient(call: Call, a: Tensor, b: Tensor): AffineTensor {
  return product(
    call,
    a,
    mapped(constantOf(b), (value) => 1 / value),
  );
}

export const LINEAR_OPERATORS: Record<string, (call: Call) => Tensor> = {
  Add: arithmetic((a, b) => a + b, sum),
  Sub: arithmetic((a, b) => a - b, difference),
  Mul: arithmetic((a, b) => a * b, product),
  Div: arithmetic((a, b) => a / b, quotient),
  BatchNormalization: batchNormalization,
};
