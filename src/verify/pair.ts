import type { Instance } from '../backends/common/backend.js';

/** The part of an instance that presenting samples needs. */
export type Driven = Pick<Instance, 'reset' | 'setLearning' | 'write' | 'run'>;

/** Two instances that follow one protocol. `run` decides how they take their steps. */
export function pair(first: Instance, second: Instance, run: Instance['run']): Driven {
  const both = async (act: (instance: Instance) => Promise<void>): Promise<void> => {
    await act(first);
    await act(second);
  };
  return {
    run,
    reset: (options) => both((instance) => instance.reset(options)),
    setLearning: (on, projection) => both((instance) => instance.setLearning(on, projection)),
    write: (signal, values) => both((instance) => instance.write(signal, values)),
  };
}
