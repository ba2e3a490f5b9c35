import { z } from 'zod';
import { METHODS } from '../../ir/network.js';
import { models, rules } from '../../library/index.js';
import * as generators from '../../library/sources.js';
import { MODEL_VERSION } from '../model-version.js';
import { choice, either, keyed } from '../schema-parts.js';

/** `{file: NAME}` in a model. Its numbers are filled in before the network is built. */
export class ListFile {
  shape: number[] = [];
  values: Float64Array = new Float64Array();

  constructor(readonly name: string) {}
}

const keysOf = <Map extends object>(map: Map) => Object.keys(map).sort() as (keyof Map & string)[];
const named = <Item extends z.ZodType>(item: Item) => z.record(z.string(), item);

const quantity = either('a number, such as 0.02 or 20ms', z.number(), z.string());
const range = z.tuple([quantity, quantity]);
const count = z.int().min(1);
const index = z.int().min(0);
const shape = either('a number of neurons, or a list such as [2, 34, 34]', count, z.array(count).min(1));
const pair = either('a whole number, or [height, width]', count, z.tuple([count, count]));
const statements = either('text, or a list of lines', z.string(), z.array(z.string()));
const condition = z.string({ error: 'give a condition, such as "v > 1".' });
const method = choice(METHODS);

type List = (number | string | List)[];
const list: z.ZodType<List> = z
  .array(z.lazy(() => either('a number', z.number(), z.string(), list)))
  .meta({ id: 'list' });
const file = keyed({ file: z.string().describe('A .npy or CSV file, relative to this one.') }).transform(
  ({ file: name }) => new ListFile(name),
);
const values = either(
  'a number, a formula, a list of numbers or {file: NAME}',
  z.number(),
  z.string(),
  list,
  file,
).meta({
  id: 'values',
  description: 'One number for all, a formula that is evaluated for each, or one number for each.',
});
const variable = either(
  'an initial value, or {initial: VALUE, range: [LOW, HIGH]}',
  keyed({
    initial: values.optional(),
    range: range.optional().describe('What fixed point must hold.'),
  }),
  values,
).meta({ id: 'variable' });

const source = keyed({
  kind: choice(['input', 'array', 'spikes', ...keysOf(generators)])
    .optional()
    .describe('By default, input.'),
  shape,
  values: values.optional().describe('For an array: one row for each step.'),
  loop: z.boolean().optional().describe('For an array: start again after the last row.'),
  times: values.optional().describe('For spikes: when each happens.'),
  neurons: values.optional().describe('For spikes: whose each is.'),
  parameters: named(values).optional().describe('For Poisson and waveform sources.'),
});

const population = keyed({
  shape,
  model: choice(keysOf(models)).optional().describe('A library model, in place of your own equations.'),
  parameters: named(values).optional(),
  variables: named(variable).optional(),
  inputs: z.array(z.string()).optional().describe('Names that read as the sum of what arrives in a step.'),
  equations: statements.optional(),
  method: method.optional(),
  threshold: condition.optional().describe('When a neuron spikes.'),
  reset: statements.optional().describe('What a spike does.'),
  refractory: quantity
    .optional()
    .describe('A time, or a condition that keeps a neuron refractory while it holds.'),
  events: z
    .array(
      keyed({ name: z.string(), when: condition, do: statements.optional(), count: quantity.optional() }),
    )
    .optional(),
  output: z.string().optional().describe('The variable or event that the bare name stands for.'),
});

const endpoint = either(
  'NAME, NAME:VARIABLE or NAME[START:END]',
  z.string(),
  index,
  keyed({ name: z.string(), variable: z.string().optional(), slice: z.tuple([index, index]).optional() }),
).meta({ id: 'endpoint', description: 'NAME, NAME:VARIABLE, NAME[START:END] or NAME[START:END]:VARIABLE.' });

const connectivity = keyed({
  kind: choice(['dense', 'oneToOne', 'random', 'sparse', 'convolution']),
  autapses: z
    .boolean()
    .optional()
    .describe('For dense and random: false keeps a neuron from reaching itself.'),
  probability: either('a number from 0 to 1, or a formula in i and j', z.number(), z.string()).optional(),
  condition: condition
    .optional()
    .describe('For sparse and random: which neurons i may reach which neurons j.'),
  inDegree: index.optional(),
  pre: values.optional().describe('For sparse: the presynaptic neuron of each synapse.'),
  post: values.optional().describe('For sparse: the postsynaptic neuron of each synapse.'),
  input: z.tuple([count, count, count]).optional().describe('For a convolution: channels, height and width.'),
  outChannels: count.optional(),
  kernel: pair.optional(),
  stride: pair.optional(),
  padding: either(
    'a whole number, [height, width] or [top, left, bottom, right]',
    index,
    z.tuple([index, index]),
    z.tuple([index, index, index, index]),
  ).optional(),
  dilation: pair.optional(),
  groups: count.optional(),
});

const libraryRule = choice(keysOf(rules));
const rule = keyed({
  model: libraryRule.optional().describe('A library rule, in place of your own updates.'),
  parameters: named(quantity).optional(),
  reads: named(z.string()).optional().describe('For a library rule: other expressions for what it reads.'),
  range: range.optional().describe('For a library rule: the weights that fixed point must hold.'),
  event: z.string().optional().describe('For a library rule: the postsynaptic event that it counts.'),
  preVariables: named(variable).optional(),
  postVariables: named(variable).optional(),
  variables: named(variable).optional(),
  equations: statements.optional(),
  method: method.optional(),
  updates: z
    .array(
      keyed({
        on: choice(['pre', 'post', 'step']),
        every: count.optional(),
        when: condition.optional(),
        do: statements,
      }),
    )
    .optional(),
  transmit: z.string().optional().describe('A presynaptic factor on what is delivered.'),
  deliver: z.string().optional().describe('What each synapse delivers, in place of w * signal.'),
});

const projection = keyed({
  from: endpoint,
  to: endpoint,
  connectivity: either(
    'dense, oneToOne or a map with a "kind"',
    choice(['dense', 'oneToOne']),
    connectivity,
  ).optional(),
  weights: values,
  delay: values
    .optional()
    .describe(
      'One time, or one for each synapse. By default 0, or one step where a population reaches itself.',
    ),
  rule: either('the name of a library rule, or a map', libraryRule, rule).optional(),
});

const phase = keyed({
  name: z.string(),
  duration: quantity,
  set: named(values).optional().describe('New values for input sources, variables and parameters.'),
  learning: z.boolean().optional(),
});

export const modelSchema = keyed({
  $schema: z.string().optional(),
  version: z.literal([1, MODEL_VERSION], { error: `write 1 or ${MODEL_VERSION}.` }).optional(),
  name: z.string().optional().describe('By default, the name of the file.'),
  description: z.string().optional(),
  dt: quantity.optional().describe('The time step, such as 0.1ms. Without it, --dt must be given.'),
  sources: named(source).optional(),
  populations: named(population).optional(),
  projections: named(projection).optional(),
  outputs: either('a list of signals, or a map from names to signals', z.array(z.string()), named(z.string()))
    .optional()
    .describe('What is recorded by default.'),
  protocol: z.array(phase).optional(),
}).meta({ title: 'Spikewright model' });

export type ModelData = z.infer<typeof modelSchema>;
export type SourceData = z.infer<typeof source>;
export type PopulationData = z.infer<typeof population>;
export type ProjectionData = z.infer<typeof projection>;
export type RuleData = z.infer<typeof rule>;
export type ValuesData = z.infer<typeof values>;
export type VariableData = z.infer<typeof variable>;
