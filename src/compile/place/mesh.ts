import type { MeshHardware } from './hardware.js';
import type { Traffic } from './routes.js';

/** A tile of the mesh. A packet goes along x and then along y, one hop for each tile. */
export interface Tile {
  x: number;
  y: number;
}

const HOST_TILE: Tile = { x: 0, y: 0 };
const MOST_SWEEPS = 16;
/** The work of a sweep grows with the square of the cores, so very many get fewer sweeps or none. */
const MOST_SWEPT_PAIRS = 2 ** 20;

/** The slots near the host that `count` cores may take, with room to spare. A tile has one slot for each of its cores. */
function slotsFor(count: number, { width, height, coresPerTile }: MeshHardware['mesh']): Tile[] {
  const tiles = Array.from({ length: width * height }, (_, k) => ({
    x: k % width,
    y: Math.floor(k / width),
  }));
  tiles.sort((a, b) => Math.max(a.x, a.y) - Math.max(b.x, b.y) || a.x + a.y - b.x - b.y);
  return tiles
    .slice(0, Math.ceil((2 * count) / coresPerTile) + 2)
    .flatMap((tile) => Array(coresPerTile).fill(tile));
}

/** For each core, the hops that its traffic with the placed cores would take from any column and any row. */
class HopCosts {
  private readonly columns: Float64Array[];
  private readonly rows: Float64Array[];

  constructor(
    private readonly packets: Traffic['packets'],
    slots: Tile[],
  ) {
    const table = (axis: keyof Tile): Float64Array[] => {
      const length = 1 + slots.reduce((most, slot) => Math.max(most, slot[axis]), 0);
      return packets.slice(1).map(() => new Float64Array(length));
    };
    [this.columns, this.rows] = [table('x'), table('y')];
  }

  /** The packets between a core, or the host, and another core. */
  between(a: number, core: number): number {
    return a === core ? 0 : this.packets[a][core] + (this.packets[core][a] ?? 0);
  }

  hopsFrom(core: number, { x, y }: Tile): number {
    return this.columns[core][x] + this.rows[core][y];
  }

  /** A core arrives at a tile, or with `sign` -1 leaves it. */
  update(moved: number, { x, y }: Tile, sign: number): void {
    for (let core = 0; core < this.columns.length; core++) {
      const weight = sign * this.between(moved, core);
      if (weight === 0) continue;
      const [columns, rows] = [this.columns[core], this.rows[core]];
      for (let k = 0; k < columns.length; k++) columns[k] += weight * Math.abs(k - x);
      for (let k = 0; k < rows.length; k++) rows[k] += weight * Math.abs(k - y);
    }
  }
}

function argMin(count: number, cost: (index: number) => number): number {
  let [best, least] = [0, Infinity];
  for (let index = 0; index < count; index++) {
    const value = cost(index);
    if (value < least) [best, least] = [index, value];
  }
  return best;
}

/**
 * A tile for each core, with few hops for this traffic. Cores are placed one by one, always the one with the most
 * traffic to those already placed; then they swap slots for as long as that saves hops.
 */
export function arrange({ packets }: Traffic, mesh: MeshHardware['mesh']): Tile[] {
  const count = packets.length - 1;
  const slots = slotsFor(count, mesh);
  const costs = new HopCosts(packets, slots);
  const [slotOf, occupant] = [new Int32Array(count).fill(-1), new Int32Array(slots.length).fill(-1)];
  const move = (core: number, slot: number): void => {
    if (slotOf[core] >= 0) costs.update(core, slots[slotOf[core]], -1);
    costs.update(core, slots[slot], 1);
    [slotOf[core], occupant[slot]] = [slot, core];
  };

  costs.update(count, HOST_TILE, 1);
  const toPlaced = packets[count].slice();
  for (let placed = 0; placed < count; placed++) {
    const core = argMin(count, (k) => (slotOf[k] < 0 ? -toPlaced[k] : Infinity));
    move(
      core,
      argMin(slots.length, (slot) => (occupant[slot] < 0 ? costs.hopsFrom(core, slots[slot]) : Infinity)),
    );
    for (let other = 0; other < count; other++) toPlaced[other] += costs.between(core, other);
  }

  const change = (core: number, slot: number): number => {
    const [from, to, other] = [slots[slotOf[core]], slots[slot], occupant[slot]];
    const own = costs.hopsFrom(core, to) - costs.hopsFrom(core, from);
    if (other < 0) return own;
    // Each cost counts the other core at its old slot, although a swap leaves their distance unchanged.
    const mutual = 2 * costs.between(core, other) * (Math.abs(from.x - to.x) + Math.abs(from.y - to.y));
    return own + costs.hopsFrom(other, from) - costs.hopsFrom(other, to) + mutual;
  };
  const sweeps = Math.min(MOST_SWEEPS, Math.floor(MOST_SWEPT_PAIRS / count ** 2));
  for (let sweep = 0, moved = true; moved && sweep < sweeps; sweep++) {
    moved = false;
    for (let core = 0; core < count; core++) {
      const slot = argMin(slots.length, (candidate) => change(core, candidate));
      if (change(core, slot) >= 0) continue;
      const [left, other] = [slotOf[core], occupant[slot]];
      occupant[left] = -1;
      move(core, slot);
      if (other >= 0) move(other, left);
      moved = true;
    }
  }
  return Array.from(slotOf, (slot) => slots[slot]);
}

export interface Hops {
  eastWest: number;
  northSouth: number;
}

/** For each core, the hops of the packets that reach it. */
export function hopsOf({ packets }: Traffic, tiles: Tile[]): Hops[] {
  return tiles.map((to, core) => {
    const hops = { eastWest: 0, northSouth: 0 };
    for (const [sender, row] of packets.entries()) {
      const from = tiles[sender] ?? HOST_TILE;
      hops.eastWest += row[core] * Math.abs(from.x - to.x);
      hops.northSouth += row[core] * Math.abs(from.y - to.y);
    }
    return hops;
  });
}

/** The hops of the same traffic, averaged over every way to place the cores on the mesh. */
export function hopsAtRandom(
  { packets }: Traffic,
  { width, height, coresPerTile }: MeshHardware['mesh'],
): number {
  const slots = width * height * coresPerTile;
  const apart = (length: number): number => (length ** 2 - 1) / (3 * length);
  const betweenCores = ((apart(width) + apart(height)) * slots) / Math.max(slots - 1, 1);
  const fromHost = (width + height - 2) / 2;
  return packets.reduce((hops, row, sender) => {
    const leaving = row.reduce((sum, count) => sum + count, 0) - (row[sender] ?? 0);
    return hops + leaving * (sender < row.length ? betweenCores : fromHost);
  }, 0);
}
