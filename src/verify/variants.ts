import type { Backend } from '../backends/common/backend.js';
import { openTarget } from '../backends/open.js';
import { FitError } from '../ir/errors.js';
import { allPass, type Check } from './checks.js';
import type { Settings } from './verdict.js';

/** The result, or undefined if the network does not fit. */
export function unlessUnfit<Result>(attempt: () => Promise<Result>): Promise<Result | undefined> {
  return attempt().catch((error) => {
    if (error instanceof FitError) return undefined;
    throw error;
  });
}

/** Tests a backend with other settings, each choice only once. One that does not fit fails. */
export class Variants {
  private readonly known = new Map<string, boolean>();

  constructor(
    private readonly backend: Backend,
    private readonly test: (variant: Backend) => Promise<Check[]>,
  ) {}

  async pass(settings: Settings): Promise<boolean> {
    const key = JSON.stringify(Object.entries(settings).sort());
    if (!this.known.has(key)) {
      const checks = await unlessUnfit(async () =>
        this.test(await openTarget(this.backend.profile, { settings })),
      );
      this.known.set(key, checks !== undefined && allPass(checks));
    }
    return this.known.get(key) === true;
  }
}

/** The least whole number above `failing`, up to `passing`, that passes. It takes passing to be monotonic. */
export async function bisect(
  failing: number,
  passing: number,
  passes: (value: number) => Promise<boolean>,
): Promise<number> {
  let [low, high] = [failing, passing];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (await passes(middle)) high = middle;
    else low = middle;
  }
  return high;
}
