import { readFileSync } from 'node:fs';

/** The version of this package, which unfinished work is marked with. */
export const RELEASE: string = JSON.parse(
  readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
).version;
