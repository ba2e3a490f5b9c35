import { NetworkBuilder } from '../../src/index.js';

/** The network `net`, in steps of 1 ms. */
export function build(assemble) {
  const builder = new NetworkBuilder({ name: 'net', dt: '1ms' });
  assemble(builder);
  return builder.build();
}
