/** DVS-Gesture's label files, whose header is `class,startTime_usec,endTime_usec`. */
import { existsSync } from 'node:fs';
import { InputError } from '../../../ir/errors.js';
import { columnOf, type NumericArray } from '../array.js';
import { pickArray } from '../load-array.js';
import { openArrays } from '../open.js';
import { CAMERA_FILE } from './files.js';

const COLUMNS = [/^(?:class|label)$/i, /^start_?time_?usec/i, /^end_?time_?usec/i];

/** A stretch of a recording that shows one gesture, in microseconds. */
export interface Segment {
  label: number;
  start: number;
  end: number;
}

/** Where the class, the start and the end are, if a header has all three. */
export function segmentColumns(header: string[]): number[] | undefined {
  const columns = COLUMNS.map((pattern) =>
    header.findIndex((name) => pattern.test(name.replaceAll(' ', ''))),
  );
  return columns.includes(-1) ? undefined : columns;
}

/** The gestures of a table of labels, if it lists any. DVS-Gesture numbers its classes from 1. */
export function segmentsOf(table: NumericArray, file: string): Segment[] | undefined {
  const [classes, starts, ends] =
    segmentColumns(table.columns ?? [])?.map((column) => columnOf(table, column)) ?? [];
  if (!classes) return undefined;
  return Array.from(classes, (label, row) => {
    const [start, end] = [starts[row], ends[row]];
    if (label >= 1 && start < end && [label, start, end].every(Number.isInteger))
      return { label: label - 1, start, end };
    throw new InputError(
      `${file}, gesture ${row + 1}: give a class from 1, and a start before the end, both in whole microseconds.`,
    );
  });
}

/** The gestures of `NAME.aedat`, if `NAME_labels.csv` lies beside it. */
export async function segmentsBeside(recording: string): Promise<Segment[] | undefined> {
  const file = recording.replace(CAMERA_FILE, '_labels.csv');
  if (file === recording || !existsSync(file)) return undefined;
  return segmentsOf(pickArray(await openArrays(file, { select: segmentColumns }), [''], file), file);
}
