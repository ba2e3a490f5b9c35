import type { Refusal } from '../../ir/errors.js';
import { counted } from '../../ir/numbers.js';

/** What a core has a limited number of, and its name in messages. */
export const RESOURCES = {
  neurons: 'neurons',
  synapseBytes: 'bytes of synapses',
  inputAxons: 'input axons',
  outputAxons: 'output axons',
  accumulators: 'delay accumulators',
  decayProfiles: 'decay profiles',
  thresholdProfiles: 'threshold profiles',
  synapseFormats: 'synapse formats',
} as const;

export type Resource = keyof typeof RESOURCES;
export type Usage = Record<Resource, number>;
export type CoreLimits = Partial<Usage>;

const ALL = Object.keys(RESOURCES) as Resource[];

export function totalUsage(parts: Partial<Usage>[]): Usage {
  const total = (resource: Resource): number => parts.reduce((sum, part) => sum + (part[resource] ?? 0), 0);
  return Object.fromEntries(ALL.map((resource) => [resource, total(resource)])) as Usage;
}

export function fitsBeside(usage: Usage, more: Usage, limits: CoreLimits): boolean {
  return ALL.every((resource) => usage[resource] + more[resource] <= (limits[resource] ?? Infinity));
}

/** The resource with the highest utilization, and that utilization. */
export function tightest(usage: Usage, limits: CoreLimits): { resource: Resource; load: number } {
  return ALL.map((resource) => ({ resource, load: usage[resource] / (limits[resource] ?? Infinity) })).reduce(
    (most, next) => (next.load > most.load ? next : most),
  );
}

/** A refusal if the count is over its limit, and otherwise none. */
export function overLimit(
  subject: string,
  what: string,
  [needed, limit]: [number, number],
  fix: string,
): Refusal[] {
  if (needed <= limit) return [];
  return [
    { subject, reason: `needs ${counted(needed)} ${what}, and the limit is ${counted(limit)}. ${fix}` },
  ];
}
