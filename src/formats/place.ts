import { InputError } from '../ir/errors.js';

/** A place in a file, or a way to find it from a message. */
type Place = string | ((message: string) => string);

/** Starts an `InputError`'s message with its place. Any other error is returned as it is. */
export function placed(error: unknown, place: Place): unknown {
  if (error instanceof InputError) {
    error.message = `${typeof place === 'string' ? place : place(error.message)}: ${error.message}`;
  }
  return error;
}

export function within<Result>(place: Place, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw placed(error, place);
  }
}
