import { inListOrder, inRowOrder } from '../../ir/connect.js';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { validate } from '../../ir/validate.js';
import { type Container, unwrap, wrap } from '../container.js';
import { MODEL_VERSION, versionOf } from '../model-version.js';
import { fromMessage } from './decode.js';
import { toMessage } from './encode.js';
import { type NetworkMessage, networkType } from './messages.js';

const SWN: Container = { tag: 'SWN', name: '.swn model', version: MODEL_VERSION };

/** The file has each synapse's values in the order of `targets`, so a reader that skips `order` runs the same network. */
function withSynapseLists(network: Network, reorder: typeof inRowOrder): Network {
  const projections = network.projections.map((projection) => {
    const { connectivity, weights, delays, rule } = projection;
    const variables = Object.entries(rule?.variables ?? {}).map(([name, variable]) => [
      name,
      { ...variable, initial: reorder(variable.initial, connectivity) },
    ]);
    return {
      ...projection,
      weights: reorder(weights, connectivity),
      ...(delays !== undefined && { delays: reorder(delays, connectivity) }),
      ...(rule && { rule: { ...rule, variables: Object.fromEntries(variables) } }),
    };
  });
  return { ...network, projections };
}

export function encodeNative(network: Network): Uint8Array {
  return wrap(
    SWN,
    networkType.encode(toMessage(withSynapseLists(network, inRowOrder))).finish(),
    versionOf(network),
  );
}

function parse(body: Buffer): NetworkMessage {
  try {
    return networkType.toObject(networkType.decode(body), { defaults: true }) as NetworkMessage;
  } catch (error) {
    throw new InputError(`its body is not a network (${(error as Error).message}). Write it again.`);
  }
}

export function decodeNative(bytes: Uint8Array): Network {
  const network = fromMessage(parse(unwrap(SWN, bytes).body));
  validate(network);
  return withSynapseLists(network, inListOrder);
}
