import { InputError, suggest } from './errors.js';

/**
 * Refuses the keys that mean nothing for what `data` is, and those that it lacks. A model in JavaScript has no type
 * checker to do it, and a mistyped key would pass in silence.
 */
export function expectKeys(data: object, what: string, allowed: string[], required: string[] = []): void {
  if (typeof data !== 'object' || data === null) {
    const fix = typeof data === 'function' ? 'Call the function, as in models.lif().' : 'Give an object.';
    throw new InputError(`${what} cannot be ${data === undefined ? 'missing' : `a ${typeof data}`}. ${fix}`);
  }
  const given = Object.entries(data).flatMap(([key, value]) => (value === undefined ? [] : [key]));
  const known = [...required, ...allowed];
  const stray = given.find((key) => !known.includes(key));
  if (stray) throw new InputError(`"${stray}" does not go with ${what}. ${suggest(stray, known)}`);
  const missing = required.find((key) => !given.includes(key));
  if (missing) throw new InputError(`${what} needs the key "${missing}". Add it.`);
}

export function expectWord(word: string, words: readonly string[], place: string): void {
  if (!words.includes(word))
    throw new InputError(`${place} "${word}" is unknown. ${suggest(String(word), words)}`);
}
