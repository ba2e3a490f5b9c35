import type { Settings } from '../verify/verdict.js';

/** One word of a command line, quoted if a shell would take it apart. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The flags that make these changes. */
export function formatSettings(settings: Settings): string {
  return Object.entries(settings)
    .map(([key, value]) => `--set ${shellWord(`${key}=${value}`)}`)
    .join(' ');
}
