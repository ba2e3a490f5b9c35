/** Products with a constant matrix. Each becomes dense terms. */
import { sourcesOf } from '../../ir/connect.js';
import { checkLimit } from '../../ir/limits.js';
import { sizeOf } from '../../ir/network.js';
import { demand } from '../../ir/validate-parts.js';
import { type Call, dependsOnInput, type Tensor } from './call.js';
import type { Constant } from './decode.js';
import { type AffineTensor, counting, receivers, type Term } from './layers.js';
import { mapped, shifted } from './linear-operators.js';
import { transposed } from './shape-operators.js';

/** A matrix takes in the pooling before it if it then has no more than this many weights. */
const MOST_MERGED_WEIGHTS = 2 ** 20;

function mergesInto(outputs: number, { connectivity: { kind }, from }: Term): boolean {
  return kind === 'oneToOne' || (kind === 'sparse' && outputs * sizeOf(from.shape) <= MOST_MERGED_WEIGHTS);
}

/** `matrix`, which is `[outputs][cells]`, after a term that merges into it. */
function merged(matrix: Float64Array, outputs: number, term: Term, name: string): Term {
  const { from, connectivity } = term;
  const [cellCount, columns] = [matrix.length / outputs, sizeOf(from.shape)];
  const senders = connectivity.kind === 'sparse' ? sourcesOf(connectivity) : counting(columns);
  const cellOf = receivers(term, cellCount);
  const weights = new Float64Array(outputs * columns);
  for (let row = 0; row < outputs; row++) {
    for (let k = 0; k < senders.length; k++)
      weights[row * columns + senders[k]] += matrix[row * cellCount + cellOf(k)] * term.weights[k];
  }
  return { from, name, connectivity: { kind: 'dense' }, weights };
}

/** The constant is `[outputs][inputs]`. */
function multiply(
  call: Call,
  given: AffineTensor,
  { shape, values }: Constant,
  resultShape: (outputs: number) => number[],
): AffineTensor {
  const [outputs, inputs] = shape;
  demand(
    shape.length === 2 && inputs === given.cells.length && outputs > 0,
    `weights of shape [${shape}] do not fit a tensor of shape [${given.shape}].`,
  );
  const merges = given.terms.every((term) => mergesInto(outputs, term));
  const flow = merges ? given : call.layers.plain(given, call.name);
  const cellCount = flow.bias.length;
  checkLimit('synapses', outputs * cellCount, 'its weights');
  const [matrix, bias] = [new Float64Array(outputs * cellCount), new Float64Array(outputs)];
  for (let row = 0; row < outputs; row++) {
    for (const [element, cell] of flow.cells.entries()) {
      if (cell < 0) continue;
      matrix[row * cellCount + cell] = values[row * inputs + element];
      bias[row] += values[row * inputs + element] * flow.bias[cell];
    }
  }
  const terms = flow.terms.map((term) => merged(matrix, outputs, term, call.name));
  return { shape: resultShape(outputs), terms, bias, cells: Int32Array.from(bias.keys()) };
}

function matMul(call: Call): AffineTensor {
  const rightWeights = dependsOnInput(call.tensor(0));
  const flow = call.flow(rightWeights ? 0 : 1);
  const axis = rightWeights ? flow.shape.length - 1 : Math.max(flow.shape.length - 2, 0);
  demand(
    flow.shape[axis] === sizeOf(flow.shape),
    `it takes one vector, not a tensor of shape [${flow.shape}].`,
  );
  const weights = call.constant(rightWeights ? 1 : 0);
  // As in NumPy, a vector is a matrix with one output, and the result has no axis for that.
  if (weights.shape.length === 1)
    return multiply(call, flow, { ...weights, shape: [1, ...weights.shape] }, () =>
      flow.shape.toSpliced(axis, 1),
    );
  const matrix = rightWeights ? (transposed(weights) as Constant) : weights;
  return multiply(call, flow, matrix, (outputs) => flow.shape.with(axis, outputs));
}

function gemm(call: Call): AffineTensor {
  const [flow, weights] = [call.flow(0), call.constant(1)];
  demand(
    flow.shape[call.number('transA', 0) ? 1 : 0] === 1,
    `it takes one row, not a tensor of shape [${flow.shape}].`,
  );
  const matrix = call.number('transB', 0) ? weights : (transposed(weights) as Constant);
  const [alpha, beta] = [call.number('alpha', 1), call.number('beta', 1)];
  const product = multiply(
    call,
    flow,
    mapped(matrix, (weight) => alpha * weight),
    (outputs) => [1, outputs],
  );
  return call.operands[2]
    ? shifted(
        call,
        product,
        mapped(call.constant(2), (value) => beta * value),
      )
    : product;
}

export const MATRIX_OPERATORS: Record<string, (call: Call) => Tensor> = { MatMul: matMul, Gemm: gemm };
