// `npm run bench` runs every benchmark in this folder; `npm run bench -- cuba stdp` runs those named.
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { suggest } from '../dist/ir/errors.js';
import { roundTo } from '../dist/ir/numbers.js';
import { formatTable } from '../dist/report/table.js';

const all = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'run.js')
  .map((file) => file.slice(0, -'.js'.length));
const names =
  process.argv.length > 2 ? process.argv.slice(2) : ['cuba', ...all.filter((name) => name !== 'cuba')];
const unknown = names.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". ${suggest(unknown, all)}`);
  process.exit(2);
}

const show = (value = '') => (typeof value === 'number' ? String(roundTo(value, 3)) : value);

console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`);
for (const name of names) {
  const rows = await (await import(`./${name}.js`)).default();
  const columns = [...new Set(rows.flatMap(Object.keys))];
  console.log(
    `\n${name}\n${formatTable(
      columns,
      rows.map((row) => columns.map((column) => show(row[column]))),
    )}`,
  );
}
