// Random expressions and rules, run on `fixed` and on `float`. The unit test passes the library from src/, and
// bench/quantizer.js the one from dist/.

/** The error that docs/fixed-point.md states, as a share of the largest value that float gives. */
export const STATED_ERROR = 0.005;
/** With a comparison or a rounding function, this share of the results may fall on the other side of the jump. */
const JUMPED = 0.01;
const STEPS = 24;
const METHODS = ['euler', 'midpoint', 'rk4', 'exponential_euler'];
const SIZES = [1e-12, 1e-9, 1e-6, 1e-3, 0.07, 1, 1, 30, 4000];

const number = (value) => `(${Number(value.toPrecision(4))})`;

/** Writes expressions as a modeller would: terms of a sum have like sizes, and functions get pure numbers. */
class Expressions {
  jumps = false;

  constructor(random, leaves) {
    this.random = random;
    this.leaves = leaves;
  }

  pick(list) {
    return list[this.random.below(list.length)];
  }

  between(low, high) {
    return low * (high / low) ** this.random.uniform();
  }

  /** An expression of about this size. */
  sized(size, depth) {
    const term = this.term(depth);
    return `(${term.text} * ${number(size / term.size)})`;
  }

  term(depth) {
    if (depth === 0 || this.random.uniform() < 0.1) return this.pick(this.leaves);
    const { text: a, size } = this.term(depth - 1);
    const like = () => this.sized(size * this.between(0.03, 3), depth - 1);
    const pure = (most) => `(${a} * ${number(this.between(most / 30, most) / size)})`;
    const positive = (text, scale) => `(abs(${text}) + ${number(scale * this.between(1e-4, 1))})`;
    const other = (write) => write(this.term(depth - 1));
    const jump = (text, result = 1) => {
      this.jumps = true;
      return [text, result];
    };
    const condition = () => `${a} ${this.pick(['<', '<=', '>', '>='])} ${like()}`;
    const power = this.pick([2, 3, 4]);
    const [text, result] = this.pick([
      () => [`${a} + ${like()}`, size],
      () => [`${a} - ${like()}`, size],
      () => [`${a} + ${number(size * this.between(0.1, 10))}`, 3 * size],
      () => [`-${a}`, size],
      () => other((b) => [`${a} * ${b.text}`, size * b.size]),
      () => other((b) => [`${a} * ${b.text}`, size * b.size]),
      () => other((b) => [`${a} / ${positive(b.text, b.size)}`, (3 * size) / b.size]),
      () => other((b) => [`${a} / (${number(-b.size * b.size)} - ${b.text} ** 2)`, size / b.size ** 2]),
      () => [`${a} ** ${power}`, size ** power],
      () => [
        `${positive(pure(3), 1)} ** ${this.pick(['-1', '-2', '1.5', '0.3', `tanh(${this.sized(1, 0)})`])}`,
        3,
      ],
      () => [`abs(${a})`, size],
      () => [`${this.pick(['min', 'max'])}(${a}, ${like()})`, size],
      () => [`clip(${a}, ${number(-0.3 * size)}, ${number(0.8 * size)})`, size],
      () => [`exp(clip(${pure(10)}, -40, 12))`, 10],
      () => [`exp(-abs(${pure(30)}))`, 1],
      () => [`log(${positive(a, size)})`, 1 + Math.abs(Math.log(size))],
      () => [`sqrt(abs(${a}))`, Math.sqrt(size)],
      () => [`${this.pick(['sigmoid', 'tanh'])}(${pure(15)})`, 1],
      () => [`${this.pick(['sin', 'cos'])}(clip(${pure(10)}, -50, 50))`, 1],
      () => [
        `${this.pick(['exprel', 'expm1', 'sinh', 'cosh'])}(clip(${pure(this.pick([1e-4, 1, 10]))}, -12, 12))`,
        3,
      ],
      () => [`1 / exprel(clip(${pure(10)}, -30, 30))`, 3],
      () => [`log1p(abs(${pure(this.pick([1e-4, 1, 100]))}))`, 1],
      // With no guard, these can need more range or precision than the formats have.
      () => {
        const b = this.pick(this.leaves.filter(({ whole }) => !whole));
        return [`${a} / ${b.text}`, (10 * size) / b.size];
      },
      () => [`log(abs(${a}) * ${number(1 / size)} + 1e-9)`, 5],
      () => [`exp(${pure(3)})`, 3],
      () => [`${a} * rand()`, size],
      () => [`${a} + ${number(size)} * normal()`, 2 * size],
      () => jump(`poisson(min(abs(${pure(8)}), 50))`, 3),
      () => jump(`${this.pick(['floor', 'ceil', 'round'])}(clip(${pure(8)}, -20.3, 20.3) + 0.013)`, 3),
      () => jump(`clip(${pure(5)}, -9, 9) % 1.37`),
      () => jump(`sign(${a} - ${like()})`),
      () => jump(`${condition()} ? ${like()} : ${a}`, size),
      () =>
        jump(`where(${condition()} ${this.pick(['and', 'or', 'and not'])} ${condition()}, ${a}, 0)`, size),
      () => jump(`${a} * (t % ${this.pick([3, 7, 10])}ms ${this.pick(['==', '!=', '<'])} 2ms)`, size),
    ])();
    // Beyond these sizes the powers of an expression would leave the range of any format.
    return result > 1e-20 && result < 1e15
      ? { text: `(${text})`, size: result }
      : { text: `((${text}) * ${number(1 / result)})`, size: 1 };
  }

  /** Initial values: of either sign, around a resting level, over three decades, or whole numbers. */
  variable() {
    const size = this.pick(SIZES);
    return this.pick([
      { size, initial: `${size} * (2 * rand() - 1)` },
      { size, initial: `${size} * (0.3 * rand() - 1)` },
      { size, initial: `${size} * exp(-7 * rand())` },
      { size: 10, whole: true, initial: 'floor(20 * rand())' },
    ]);
  }
}

function neuronTrial(builder, expressions) {
  const [a, b, p] = ['a', 'b', 'p'].map((text) => ({ text, ...expressions.variable() }));
  // A power of two, so that 16-bit weights are exact and a comparison cannot turn on their rounding.
  const input = { text: 'input', size: 2 ** Math.round(Math.log2(expressions.pick(SIZES))) };
  expressions.leaves.push(a, a, b, b, p, input, { text: '(t + 1ms)', size: 0.02 });
  const size = expressions.pick(SIZES);
  const text = expressions.sized(size, expressions.pick([1, 2, 3, 3, 4]));
  const method = expressions.pick(METHODS);
  const form = expressions.pick([
    { equations: `y = ${text}` },
    { equations: `y = ${text}` },
    { equations: `dy/dt = (${text} - y) / 5ms`, method },
    { equations: `dy/dt = (${text} - y * (1 + (b / ${b.size}) ** 2)) / 20ms + ${size} * xi`, method },
    { equations: '', threshold: 'index % 16 == 3 and t % 11ms == 5ms', reset: `y += ${text}` },
  ]);
  const equations = `a *= ${expressions.pick([1, 0.97, 0.8, -0.95])}\n${form.equations}`;
  const neurons = builder.population('n', 96, {
    parameters: { p: p.initial },
    variables: { a: a.initial, b: b.initial, y: 0 },
    inputs: ['input'],
    ...form,
    equations,
  });
  const drive = builder.population('x', 4, {
    variables: { v: 1 },
    equations: 'v = 1 + floor(3 * rand())',
    output: 'v',
  });
  builder.connect(drive, neurons, { weights: `${input.size} * (1 + floor(8 * rand())) / 64` });
  return {
    signal: 'n:y',
    text: JSON.stringify({ a: a.initial, b: b.initial, p: p.initial, ...form, equations }),
  };
}

function synapseTrial(builder, expressions) {
  const [a, b, g] = ['pre.a', 'post.b', 'g'].map((text) => ({ text, ...expressions.variable() }));
  expressions.leaves.push(a, b, g, a, b, { text: 'trace', size: 2 });
  const text = expressions.sized(expressions.pick(SIZES), expressions.pick([1, 2, 2, 3]));
  const fires = (period) => ({ inputs: ['input'], threshold: `(t / dt + index) % ${period} == 0` });
  const pre = builder.population('x', 12, {
    variables: { a: a.initial },
    equations: 'a *= 0.95',
    ...fires(5),
  });
  const post = builder.population('n', 12, {
    variables: { b: b.initial, y: 0 },
    equations: 'y = input',
    ...fires(7),
  });
  const trigger = expressions.pick([
    { on: 'pre' },
    { on: 'post' },
    { on: 'step' },
    { on: 'step', every: 5 },
    { on: 'step', when: 't % 10ms == 9ms' },
  ]);
  const updating = (statement) => ({ updates: [{ ...trigger, do: statement }] });
  const form = expressions.pick([
    updating(`w = ${text}`),
    updating(`w += ${text}`),
    updating(`w += 0.2 * (${text} - w)`),
    { deliver: expressions.pick([text, `signal * ${text}`]) },
  ]);
  const rule = {
    variables: { g: g.initial },
    preVariables: { trace: 0.5 },
    equations: 'trace = 0.8 * trace + signal',
    ...form,
  };
  const delay = expressions.pick(['1ms', '1ms + 1ms * floor(4 * rand())']);
  builder.connect(pre, post, { name: 's', weights: 0, delay, rule });
  const description = JSON.stringify({ a: a.initial, b: b.initial, g: g.initial, delay, ...form });
  return { signal: form.deliver ? 'n:y' : 's:w', name: form.deliver && 'deliver', text: description };
}

async function run(library, target, network, signal, seed) {
  const samples = [{ steps: STEPS, inputs: {} }];
  const instance = await (await library.openTarget(target)).load(network, { calibration: samples, seed });
  const [recording] = await library.runSamples(instance, network, samples, { record: [signal], seed });
  const diagnostics = await instance.diagnostics();
  await instance.close();
  return { values: recording[signal].values, ...diagnostics };
}

/**
 * One trial. Its outcome is `accurate`; `warned`, if it is not and a warning names the value; `silent`, if it is not and
 * none does; or `undefined`, if float gives NaN or only zeros. `alarmed` says whether there was such a warning.
 */
export async function quantizerTrial(library, seed) {
  const expressions = new Expressions(new library.Random(seed, 'quantizer trial'), []);
  const builder = new library.NetworkBuilder({ dt: '1ms' });
  const place = seed % 2 === 0 ? 'neurons' : 'synapses';
  const {
    signal,
    name = signal,
    text,
  } = (place === 'neurons' ? neuronTrial : synapseTrial)(builder, expressions);
  const network = builder.build();
  const { values: expected, notes: common } = await run(library, 'float', network, signal, seed);
  const peak = expected.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (!(peak > 0 && peak < Infinity)) return { seed, place, text, outcome: 'undefined' };

  const { values, notes, overflows } = await run(library, 'fixed', network, signal, seed);
  const errors = values.map((value, k) => Math.abs(value - expected[k]) / peak).sort();
  const error = errors.at(-1 - (expressions.jumps ? Math.floor(JUMPED * errors.length) : 0));
  const warnings = notes
    .slice(common.length)
    .filter(({ level, message }) => level === 'warning' && message.includes(name));
  const alarmed = warnings.length > 0 || signal in overflows;
  const outcome = error <= STATED_ERROR ? 'accurate' : alarmed ? 'warned' : 'silent';
  return { seed, place, text, outcome, error, alarmed, warnings, overflows };
}
