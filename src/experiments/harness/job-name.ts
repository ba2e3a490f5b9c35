import { createHash } from 'node:crypto';
import type { Entry } from './catalogue.js';
import type { Recipe } from './task.js';

const inOrder = (map: object): [string, unknown][] =>
  Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));

/**
 * The name of a job's folder of checkpoints. Later releases have to find it, so it is made only of what the user
 * asked for: `changed` has the settings that they gave, and no defaults. Do not add to the list.
 */
export function jobName({ name, own, fingerprint }: Entry, recipe: Recipe, changed: string[]): string {
  const { simulation, condition, quick, options, seed, index, learning, keep, target, trainOn } = recipe;
  const settings = Object.fromEntries(changed.map((key) => [key, target.settings[key].value]));
  const job = [own ? fingerprint : null, simulation, condition, quick, inOrder(options), seed, index];
  const request = [learning, keep, target.name, inOrder(settings), trainOn?.name];
  const hash = createHash('sha256').update(JSON.stringify([...job, ...request]));
  return `${name}-${hash.digest('hex').slice(0, 24)}`;
}
