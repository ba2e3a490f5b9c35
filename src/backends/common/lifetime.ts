import type { Instance } from './backend.js';

/** Closes the instance whatever happens. A failure of the work is not hidden by one of closing. */
export async function using<Result>(
  loading: Promise<Instance>,
  work: (instance: Instance) => Promise<Result>,
): Promise<Result> {
  const instance = await loading;
  const result = await work(instance).catch(async (error) => {
    await instance.close().catch(() => undefined);
    throw error;
  });
  await instance.close();
  return result;
}
