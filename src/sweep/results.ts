import { appendFileSync } from 'node:fs';
import { fileError, writeAtomically } from '../formats/files.js';
import { RELEASE } from '../formats/release.js';
import { InputError } from '../ir/errors.js';
import type { Outcome } from './job.js';
import type { Point } from './plan.js';
import { formatOf, type Row, type RowFormat, readRows } from './rows.js';

const LAST_COLUMNS = ['seconds', 'release', 'error'];

function placeOf({ id, job, condition }: Point): { job: string } & Point['condition'] {
  const chip = job.command === 'verify' ? job.chip : undefined;
  return { job: id, ...condition, seed: job.seed, ...(chip !== undefined && { chip }) };
}

/** The rows of a sweep and their file, which is the only record of what is done. */
export class Results {
  private readonly format: RowFormat;
  private readonly points: Map<string, Point>;
  private readonly byJob = new Map<string, Row>();
  private columns: string[] = [];
  private writing = Promise.resolve();

  constructor(
    private readonly file: string,
    points: readonly Point[],
  ) {
    this.format = formatOf(file);
    this.points = new Map(points.map((point) => [point.id, point]));
  }

  /** In the order of the grid. */
  get rows(): Row[] {
    return [...this.points.keys()].flatMap((id) => this.byJob.get(id) ?? []);
  }

  has({ id }: Point): boolean {
    return this.byJob.has(id);
  }

  /** Takes over the rows of an earlier run or of a shard. With `retry`, those with an error are left out. */
  adopt(file: string, retry: boolean): void {
    for (const row of readRows(file)) {
      const point = this.points.get(row.job);
      if (!point) {
        throw new InputError(
          `${file} has rows from a different sweep: the model, the input, a target or the grid has changed. ` +
            'Name another file, or start over with --fresh.',
        );
      }
      if (row.status !== 'error' || !(retry || this.has(point))) this.keep(point, row, row.release);
    }
  }

  /** Appends a row. One that brings a new column has the file written anew. */
  add(point: Point, outcome: Outcome): Promise<void> {
    this.writing = this.writing.then(async () => {
      const row = this.keep(point, outcome, RELEASE);
      if (Object.keys(row).some((column) => !this.columns.includes(column))) return this.rewrite();
      try {
        appendFileSync(this.file, this.format.line(row, this.columns));
      } catch (error) {
        throw fileError(error, 'write', this.file);
      }
    });
    return this.writing;
  }

  /** Replaces the file in one step, with the rows in the order of the grid. */
  async rewrite(): Promise<void> {
    const { rows, format } = this;
    const leading = [...this.points.values()].flatMap(({ condition }) => Object.keys(condition));
    const measured = rows.flatMap(Object.keys).filter((column) => !LAST_COLUMNS.includes(column));
    const chip = measured.includes('chip') ? ['chip'] : [];
    const columns = [
      ...new Set(['job', ...leading, 'seed', ...chip, 'status', ...measured, ...LAST_COLUMNS]),
    ];
    await writeAtomically(
      this.file,
      format.header(columns) + rows.map((row) => format.line(row, columns)).join(''),
    );
    this.columns = columns;
  }

  private keep(point: Point, outcome: Outcome, release: Row[string] | undefined): Row {
    // The place comes first for the order of the columns, and last so that no outcome can change it.
    const place = placeOf(point);
    const row = { ...place, ...outcome, ...place, ...(release !== undefined && { release }) } as Row;
    this.byJob.set(point.id, row);
    return row;
  }
}
