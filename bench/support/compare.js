import { roundTo } from '../../dist/ir/numbers.js';
import { ours, peer } from './engines.js';
import { alternate, ratio, spread } from './rounds.js';

const TARGETS = ['float32', 'float', 'fixed'];

/** Says what each engine computed, and fails the benchmark if one differs from the first by more than `agreement`. */
function checkWork(engines, agreement) {
  const expected = engines[0].work;
  for (const { name, work, first, megabytes, note } of engines) {
    const figures = Object.entries(work);
    const same = figures.every(
      ([key, value]) => Math.abs(value - expected[key]) <= agreement * Math.abs(expected[key]),
    );
    if (!same) process.exitCode = 1;
    const facts = [
      ...figures.map(([key, value]) => `${key} ${roundTo(value, 4)}`),
      first && `first result after ${roundTo(first, 2)} s`,
      megabytes && `peak ${Math.round(megabytes)} MB`,
      note,
    ];
    console.error(`  ${name}: ${facts.filter(Boolean).join('; ')}${same ? '' : ' (DIFFERS)'}`);
  }
}

/** A row for each peer, beside our three targets. `peers` maps names to scripts in bench/peers. */
export async function compare({ label, workload, peers, options, agreement }) {
  const engines = [];
  try {
    for (const [name, script] of Object.entries(peers)) {
      const engine = await peer(script, options);
      if (engine) engines.push({ ...engine, name: engine.threads > 1 ? `${name}, 2 threads` : name });
    }
    const found = engines.length;
    for (const name of TARGETS) engines.push({ ...(await ours(workload, name, options)), name });
    checkWork(engines, agreement);
    const times = await alternate(engines.map(({ run }) => run));
    const own = times.slice(found);
    const row = (name, theirs) => ({
      Workload: label,
      Peer: name,
      'Its time': theirs && spread(theirs, ' s'),
      ...Object.fromEntries(
        TARGETS.map((target, k) => [
          `\`${target}\``,
          spread(own[k], ' s') + (theirs ? `<br>**${ratio(theirs, own[k])}**` : ''),
        ]),
      ),
      '`fixed` / `float32`': ratio(own[2], own[0]),
    });
    return found > 0 ? times.slice(0, found).map((theirs, k) => row(engines[k].name, theirs)) : [row()];
  } finally {
    for (const engine of engines) engine.close();
  }
}
