import { LIMITS } from '../../ir/limits.js';

/** The classes of HDF5 datatypes that are read. */
export const CLASSES = { integer: 0, float: 1, string: 3, enum: 8 };
/** A nested graph is two groups deep, and a recording's node three more. */
export const DEEPEST_GROUP = 2 * LIMITS.nesting + 8;

/** An HDF5 dataset of numbers. A scalar has the shape `[]`. */
export interface Tensor {
  shape: number[];
  values: Float64Array;
  /** Write it as int64. */
  whole?: boolean;
}

export interface Strings {
  shape: number[];
  strings: string[];
}

export interface Tree {
  attributes: Map<string, string | number>;
  children: Map<string, Entry>;
}

export type Entry = Tree | Tensor | Strings;

export const isTree = (entry?: Entry): entry is Tree => !!entry && 'children' in entry;
export const isTensor = (entry?: Entry): entry is Tensor => !!entry && 'values' in entry;
export const isStrings = (entry?: Entry): entry is Strings => !!entry && 'strings' in entry;

export function tree(
  children: Iterable<[string, Entry]> = [],
  attributes: Record<string, string | number> = {},
): Tree {
  return { attributes: new Map(Object.entries(attributes)), children: new Map(children) };
}

export function subtree({ children }: Tree, name: string): Tree | undefined {
  const entry = children.get(name);
  return isTree(entry) ? entry : undefined;
}

/** HDF5 reads a slash as a path, and a lone dot as the group itself. */
export function groupName(name: string): string {
  return name.replace(/\/|^\.$/g, '_');
}
