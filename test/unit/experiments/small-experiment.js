import { appendFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { mean } from '../../../dist/experiments/statistics.js';
import { claim, InputError, models, NetworkBuilder, Random, rules } from '../../../dist/index.js';

const ROUNDS = 12;
const START = 0.1;

/** A neuron that learns to hold its potential at a goal, from Poisson traces. */
function build(goal) {
  const builder = new NetworkBuilder({ dt: '1ms' });
  const inputs = builder.population('inputs', 8, {
    variables: { x: 0 },
    inputs: ['rate'],
    equations: 'dx/dt = -x / 15ms',
    threshold: 'rand() < rate * dt',
    reset: 'x += 1',
  });
  const cells = builder.population('cells', 3, {
    variables: { v: 0, error: 0, clipped: { range: [0, 0.25] } },
    inputs: ['drive'],
    equations: `v = drive; error = ${goal} - v; clipped = v`,
    output: 'v',
  });
  builder.connect(builder.input('rate', 1), inputs, { weights: 1 });
  builder.connect(inputs.variable('x'), cells, {
    name: 'w',
    weights: START,
    rule: rules.delta({ eta: 4e-4 }, { range: [-2, 2] }),
  });
  builder.population('bystanders', 2, models.poisson());
  return builder.build();
}

/** The tests watch through the environment: `LOG` gets a line for each round, and round `HOLD` never ends. */
async function run({ goal }, job) {
  if (goal < 0) throw new InputError('The goal is below 0.');
  const show = (instance, rate, steps) =>
    instance.run(steps, { inputs: { rate: [rate] }, record: ['cells'] });
  const level = async (instance) => mean((await show(instance, 100, 500)).cells.values);
  const instance = await job.load(
    () => build(goal),
    (calibrated) => show(calibrated, 110, 500),
  );
  const levels = await job.train(instance, ROUNDS, async (round) => {
    if (process.env.LOG) appendFileSync(process.env.LOG, `${job.illustrates ? 'first' : 'other'} ${round}\n`);
    if (!job.illustrates && process.env.HOLD === String(round)) await setTimeout(600_000);
    await show(instance, 90 + new Random(job.seed, `round ${round}`).below(20), 45);
    return round % 4 === 3 ? job.test(instance, level) : 0;
  });
  await job.keep(instance, [{ name: 'show', duration: 0.5, set: { rate: 100 }, learning: false }]);
  return { levels, level: await job.test(instance, level), weights: await instance.read('w') };
}

const simulation = { name: 'hold', run };
const conditions = ({ options }) => [{ goal: options.goal ?? 3 }];

export default {
  title: 'A <small> experiment',
  paper: 'No paper',
  options: {
    goal: {
      example: '3',
      description: 'The potential to hold.',
      parse(text) {
        if (Number.isNaN(Number(text))) throw new InputError('give a number.');
        return Number(text);
      },
    },
  },
  parts: [
    {
      name: 'level',
      description: 'The potential reaches its goal.',
      simulation,
      conditions,
      seeds: () => 2,
      assess: ([{ condition, runs }]) => ({
        claims: [
          claim(
            'level',
            runs.map(({ level }) => level),
            0.8 * condition.goal,
            1.2 * condition.goal,
          ),
        ],
        charts: [{ kind: 'matrix', title: 'Weights', rows: 3, columns: 8, values: runs[0].weights }],
      }),
    },
    {
      name: 'details',
      description: 'Every number that the runs gave.',
      simulation,
      conditions,
      seeds: () => 2,
      assess: ([{ runs }]) => ({
        claims: [],
        observations: runs
          .flatMap(({ weights, levels }) => [...weights, ...levels])
          .map((value, k) => ({ name: `value ${k}`, value })),
      }),
    },
  ],
};
