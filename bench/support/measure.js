// One workload on one target, as an engine of engines.js.
import { createInterface } from 'node:readline';
import { openTarget } from '../../dist/index.js';
import { secondsOf } from './rounds.js';

const { workload, target, settings, ...options } = JSON.parse(process.argv[2]);
const prepare = (await import(`../workloads/${workload}.js`)).default;
const { network, simulate, digest, calibration = simulate } = await prepare(options);
const instance = await (await openTarget(target, { settings })).load(network, { seed: 1, calibration });

const outcome = await simulate(instance);
const [first, megabytes] = [performance.now() / 1000, process.resourceUsage().maxRSS / 1024];
console.log(JSON.stringify({ first, megabytes, work: await digest(outcome, instance) }));

for await (const _request of createInterface(process.stdin)) {
  await instance.reset();
  console.log(JSON.stringify({ seconds: await secondsOf(() => simulate(instance)) }));
}
await instance.close();
