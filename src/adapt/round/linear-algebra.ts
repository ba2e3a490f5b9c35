/** Symmetric positive definite matrices, stored as flat rows. */

export function dot(
  a: Float64Array,
  aStart: number,
  b: Float64Array,
  bStart: number,
  length: number,
): number {
  let total = 0;
  for (let k = 0; k < length; k++) total += a[aStart + k] * b[bStart + k];
  return total;
}

/** The lower triangular `L` with `L * transpose(L) = matrix`. */
export function cholesky(matrix: Float64Array, size: number): Float64Array {
  const lower = new Float64Array(size * size);
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      const rest = matrix[row * size + column] - dot(lower, row * size, lower, column * size, column);
      lower[row * size + column] = column === row ? Math.sqrt(rest) : rest / lower[column * size + column];
    }
  }
  return lower;
}

/** Replaces `vector` by the `x` with `matrix * x = vector`, given the matrix's Cholesky factor. */
export function solve(lower: Float64Array, vector: Float64Array): void {
  const size = vector.length;
  for (let row = 0; row < size; row++)
    vector[row] = (vector[row] - dot(lower, row * size, vector, 0, row)) / lower[row * size + row];
  for (let row = size - 1; row >= 0; row--) {
    vector[row] /= lower[row * size + row];
    addMultiple(vector, 0, lower, row * size, row, -vector[row]);
  }
}

/** `to[toStart + k] += factor * from[fromStart + k]`, for `length` cells. */
export function addMultiple(
  to: Float64Array,
  toStart: number,
  from: Float64Array,
  fromStart: number,
  length: number,
  factor: number,
): void {
  for (let k = 0; k < length; k++) to[toStart + k] += factor * from[fromStart + k];
}
