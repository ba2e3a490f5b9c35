/**
 * The circuit of a tile, solved directly. Removing a node and joining its neighbours pairwise (the star-mesh
 * transform) leaves every other current as it was. Removing all nodes but the drivers and the converters leaves one
 * conductance from each row to each column: the effective matrix. Nothing iterates, so nothing can diverge, and
 * nothing is subtracted, so no digits are lost. Halving the tile again and again keeps the work cubic in its side.
 */

/** Ohms: of a segment between two cells, and at the ends that meet the periphery. */
export interface Resistances {
  row: number;
  column: number;
  driver: number;
  sense: number;
}

/** Stands for a wire without resistance. */
const LEAST_OHMS = 1e-12;
const SMALLEST_BLOCK = 16;

/** The cells from `top` and `left` up to but not including `bottom` and `right`. */
interface Block {
  top: number;
  bottom: number;
  left: number;
  right: number;
}

/** Nodes, and the conductance between each two, as the rows of a lower triangle. */
interface Mesh {
  nodes: number[];
  links: Float64Array;
}

const rowStart = (row: number): number => (row * (row - 1)) / 2;
const linkAt = (a: number, b: number): number => (a > b ? rowStart(a) + b : rowStart(b) + a);

/** Removes the nodes from `kept` on, the last first. Each row takes four removals at a time, which is faster. */
function removeNodes(links: Float64Array, count: number, kept: number): void {
  const shares = new Float64Array(count);
  for (let node = count - 1; node > 0; node--) {
    const own = rowStart(node);
    const last = Math.max(kept, node + 1);
    for (let first = count - 1; first >= last; first -= 4) {
      const [p, q, r] = [Math.max(first - 1, last), Math.max(first - 2, last), Math.max(first - 3, last)];
      const [a, b, c, d] = [rowStart(first), rowStart(p), rowStart(q), rowStart(r)];
      const fromA = links[a + node] * shares[first];
      const fromB = p === first ? 0 : links[b + node] * shares[p];
      const fromC = q === p ? 0 : links[c + node] * shares[q];
      const fromD = r === q ? 0 : links[d + node] * shares[r];
      if (fromA + fromB + fromC + fromD === 0) continue;
      for (let k = 0; k < node; k++)
        links[own + k] +=
          fromA * links[a + k] + fromB * links[b + k] + (fromC * links[c + k] + fromD * links[d + k]);
    }
    let total = 0;
    for (let k = 0; node >= kept && k < node; k++) total += links[own + k];
    shares[node] = total > 0 ? 1 / total : 0;
  }
}

class ResistorGrid {
  /** Where each node stands in the mesh that is being built. */
  private readonly positions: Int32Array;

  constructor(
    private readonly conductances: Float64Array,
    private readonly rows: number,
    private readonly columns: number,
    private readonly ohms: Resistances,
  ) {
    this.positions = new Int32Array(2 * (rows + 1) * (columns + 1));
  }

  effectiveConductances(): Float64Array {
    const { rows, columns, positions } = this;
    const { links } = this.reduce({ top: 0, bottom: rows, left: 0, right: columns });
    return this.conductances.map((_, k) => {
      const [driver, converter] = [this.onRow(Math.floor(k / columns), -1), this.onColumn(rows, k % columns)];
      return links[linkAt(positions[driver], positions[converter])];
    });
  }

  /** The node of a row wire at a cell. Column -1 is the driver. */
  private onRow(row: number, column: number): number {
    return 2 * (row * (this.columns + 1) + column + 1);
  }

  /** The node of a column wire at a cell. The row after the last is the converter. */
  private onColumn(row: number, column: number): number {
    return this.onRow(row, column) + 1;
  }

  /** The nodes by which a block meets the rest. Rows end open on the right, and columns at the top. */
  private terminals({ top, bottom, left, right }: Block): number[] {
    const nodes: number[] = [];
    for (let row = top; row < bottom; row++) {
      nodes.push(this.onRow(row, left - 1));
      if (right < this.columns) nodes.push(this.onRow(row, right - 1));
    }
    for (let column = left; column < right; column++) {
      nodes.push(this.onColumn(bottom, column));
      if (top > 0) nodes.push(this.onColumn(top, column));
    }
    return nodes;
  }

  /** The mesh between a block's terminals that behaves as the whole block does. */
  private reduce(block: Block): Mesh {
    const { top, bottom, left, right } = block;
    const [height, width] = [bottom - top, right - left];
    if (height * width <= SMALLEST_BLOCK) return this.reduceCells(block);
    const halves =
      height > width
        ? [{ bottom: top + (height >> 1) }, { top: top + (height >> 1) }]
        : [{ right: left + (width >> 1) }, { left: left + (width >> 1) }];
    const parts = halves.map((half) => this.reduce({ ...block, ...half }));
    return this.assemble(block, [...parts[0].nodes, ...parts[1].nodes], (links) => {
      for (const part of parts) {
        const at = part.nodes.map((node) => this.positions[node]);
        for (let a = 1, k = 0; a < at.length; a++)
          for (let b = 0; b < a; b++) links[linkAt(at[a], at[b])] += part.links[k++];
      }
    });
  }

  /** Each cell comes with the row segment before it and the column segment after it. */
  private reduceCells(block: Block): Mesh {
    const { rows, columns, ohms, positions } = this;
    const microsiemens = (resistance: number): number => 1e6 / Math.max(resistance, LEAST_OHMS);
    const [ends, values]: number[][] = [[], []];
    for (let row = block.top; row < block.bottom; row++) {
      for (let column = block.left; column < block.right; column++) {
        const [across, down] = [this.onRow(row, column), this.onColumn(row, column)];
        ends.push(this.onRow(row, column - 1), across, across, down, down, this.onColumn(row + 1, column));
        values.push(
          microsiemens(ohms.row + (column === 0 ? ohms.driver : 0)),
          this.conductances[row * columns + column],
          microsiemens(ohms.column + (row === rows - 1 ? ohms.sense : 0)),
        );
      }
    }
    return this.assemble(block, ends, (links) => {
      for (let k = 0; k < values.length; k++)
        links[linkAt(positions[ends[2 * k]], positions[ends[2 * k + 1]])] = values[k];
    });
  }

  /** Numbers the nodes, terminals first, lets `join` put in their links, and removes all but the terminals. */
  private assemble(block: Block, all: number[], join: (links: Float64Array) => void): Mesh {
    const { positions } = this;
    const nodes = this.terminals(block);
    let count = 0;
    for (const node of all) positions[node] = -1;
    for (const node of nodes) positions[node] = count++;
    for (const node of all) if (positions[node] < 0) positions[node] = count++;
    const links = new Float64Array(rowStart(count));
    join(links);
    removeNodes(links, count, nodes.length);
    return { nodes, links };
  }
}

/**
 * The conductances that give, without wires, the column currents that these give with them. Both are
 * `[row][column]`, in microsiemens. Rows are driven at column 0, and columns held at 0 V after the last row.
 */
export function effectiveConductances(
  conductances: Float64Array,
  rows: number,
  ohms: Resistances,
): Float64Array {
  return new ResistorGrid(conductances, rows, conductances.length / rows, ohms).effectiveConductances();
}
