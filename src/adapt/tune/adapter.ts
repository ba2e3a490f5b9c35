import { createBuild } from '../../backends/build.js';
import type { Backend } from '../../backends/common/backend.js';
import { openTarget } from '../../backends/open.js';
import { settingValues } from '../../compile/settings.js';
import type { Build } from '../../formats/build/index.js';
import type { Network } from '../../ir/network.js';
import { type AdaptOptions, adaptNetwork } from '../index.js';

/** Makes an adapted build for each trial. Trials that differ only in their variables' bits share one adaptation. */
export class Adapter {
  private readonly networks = new Map<string, Network | undefined>();

  constructor(
    private readonly network: Network,
    private readonly given: Backend,
    private readonly options: AdaptOptions,
  ) {}

  async build(variant: Backend): Promise<Build> {
    const { network, networks, options } = this;
    const weightBits = Object.entries(settingValues(variant.profile)).filter(([key]) =>
      key.startsWith('weightBits'),
    );
    const key = JSON.stringify(weightBits.sort());
    if (!networks.has(key)) {
      const backend = await openTarget(this.given.profile, { settings: Object.fromEntries(weightBits) });
      networks.set(key, (await adaptNetwork(network, backend, options)).adapted);
    }
    const { seed, samples } = options;
    return createBuild(network, variant, {
      seed,
      calibration: samples,
      adapted: networks.get(key),
      seen: samples,
    });
  }
}
