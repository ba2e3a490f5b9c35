import { compare } from './support/compare.js';

export default async function large() {
  const rows = [];
  for (const options of [
    { neurons: 40_000, seconds: 1 },
    { neurons: 400_000, seconds: 0.2 },
  ]) {
    const label = `CUBA, ${options.neurons.toLocaleString('en-US')} neurons, ${options.seconds} s`;
    rows.push(
      ...(await compare({ label, workload: 'cuba', peers: { Brian2: 'cuba' }, options, agreement: 0.15 })),
    );
  }
  return rows;
}
