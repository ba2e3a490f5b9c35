import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, spikewright } from '../support/cli.js';

/** The top-level statements of a declaration file, without comments and private members. */
function statementsOf(file) {
  const text = readFileSync(file, 'utf8')
    .replace(/ *\/\*\*[\s\S]*?\*\/\n/g, '')
    .replace(/^ +private .*\n/gm, '');
  return text.split(/^(?=export |import |declare |interface |type )/m).map((statement) => statement.trim());
}

const declaredName = (statement) =>
  /^(?:export )?(?:declare )?(?:function|class|const|interface|type) (\w+)/.exec(statement)?.[1];
const namesIn = (statement) =>
  /^(?:import|export) (?:type )?\{([^}]*)\}/.exec(statement)?.[1].match(/\b(?!type\b)\w+/g) ?? [];

/** Adds the declaration of a name, and those of all the types that it mentions. */
function collect(file, name, found) {
  for (const statement of statementsOf(file)) {
    const from = /from '(\..*)\.js'/.exec(statement)?.[1];
    if (from && namesIn(statement).includes(name)) collect(join(dirname(file), `${from}.d.ts`), name, found);
    if (declaredName(statement) !== name) continue;
    const declaration = statement.replace(/^(export )?(declare )?/, '').replace(/import\(".*?"\)\./g, '');
    if (found.has(declaration)) continue;
    found.add(declaration);
    for (const mentioned of new Set(statement.match(/\b[A-Z]\w*/g))) collect(file, mentioned, found);
  }
}

// Released programs depend on these. Update a snapshot only to add to it:
// npx vitest run test/unit/api.test.ts --update
test.each(['index', 'testing'])('the names and types that %s exports are as released', async (entry) => {
  const file = join(ROOT, `dist/${entry}.d.ts`);
  const exported = statementsOf(file).filter((statement) => statement.startsWith('export '));
  const names = exported.flatMap((statement) => declaredName(statement) ?? namesIn(statement)).sort();
  const found = new Set();
  for (const name of names) collect(file, name, found);
  await expect(`${names.join('\n')}\n\n${[...found].sort().join('\n')}\n`).toMatchFileSnapshot(
    `../fixtures/api/${entry}.txt`,
  );
});

test('the commands and their flags are as released', async () => {
  const describe = async (path) => {
    const { stdout } = await spikewright([...path, '--help']);
    const flags = [...stdout.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(([, flag]) => flag).sort();
    const commands = [...(stdout.split('Commands:')[1] ?? '').matchAll(/^ {2}(?!help)([a-z]+) /gm)]
      .map(([, name]) => name)
      .sort();
    const below = await Promise.all(commands.map((name) => describe([...path, name])));
    return `spikewright ${[...path, ...flags].join(' ')}\n${below.join('')}`;
  };
  await expect(await describe([])).toMatchFileSnapshot('../fixtures/api/commands.txt');
});
