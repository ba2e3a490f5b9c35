import { FitError, InputError, suggest } from '../../ir/errors.js';
import { checkLimit } from '../../ir/limits.js';
import { type Network, sizeOf } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { outputOf, SOURCE_VARIABLE, spanOf } from '../../ir/signals.js';
import {
  concatTraces,
  denseTrace,
  type Input,
  isTrace,
  type Recording,
  type Trace,
  toDense,
  toEvents,
} from '../../ir/trace.js';
import { weightCount } from '../../ir/validate-projection.js';
import type { Diagnostics, Instance, ResetOptions, RunOptions } from '../common/backend.js';
import { inputWindow } from '../common/drive.js';
import { Feeds } from '../common/feeds.js';
import type { Child } from './child.js';
import {
  type Answer,
  checkAnswer,
  encodeRequest,
  numbersIn,
  offeredSignals,
  PROTOCOL_VERSION,
  type Request,
  recordedValues,
} from './protocol.js';

/** One `step` request stays within these, so that lines stay short and one timeout suits every run. */
const MOST_STEPS = 256;
const MOST_CELLS = 2 ** 18;

interface Signal {
  /** Its name in the protocol, which is always `NAME:VARIABLE`. */
  name: string;
  size: number;
  isEvent: boolean;
  /** For a source, whose values the host knows itself. */
  source?: string;
}

/** Every signal of a network, by each name that it goes by. */
function signalsOf(network: Network): Map<string, Signal> {
  const signals = new Map<string, Signal>();
  const add = (owner: string, variables: string[], size: number, more: Partial<Signal> = {}): void => {
    for (const name of variables.map((variable) => `${owner}:${variable}`))
      signals.set(name, { name, size, isEvent: false, ...more });
  };
  const alias = (name: string, signal: string): void => {
    if (!signals.has(name)) signals.set(name, signals.get(signal) as Signal);
  };
  for (const { name, shape } of network.sources) {
    add(name, [SOURCE_VARIABLE], sizeOf(shape), { source: name });
    alias(name, `${name}:${SOURCE_VARIABLE}`);
  }
  for (const population of network.populations) {
    const { name, shape, events, variables, parameters } = population;
    add(name, Object.keys({ ...parameters, ...variables }), sizeOf(shape));
    add(
      name,
      events.map((event) => event.name),
      sizeOf(shape),
      { isEvent: true },
    );
    alias(name, `${name}:${outputOf(population)}`);
  }
  for (const { name, from, to, connectivity, rule } of network.projections) {
    const [pre, post] = [from, to].map((endpoint) => spanOf(network, endpoint).size);
    add(name, ['w', ...Object.keys(rule?.variables ?? {})], weightCount(connectivity, pre, post));
    add(name, Object.keys(rule?.preVariables ?? {}), pre);
    add(name, Object.keys(rule?.postVariables ?? {}), post);
    add(name, Object.keys(rule?.parameters ?? {}), 1);
    alias(name, `${name}:w`);
  }
  for (const [name, signal] of Object.entries(network.outputs)) alias(name, signal);
  return signals;
}

/** An input as one row for each step. A trace gives 0 after its end. */
function rowsOf(input: Input, steps: number): Float64Array[] {
  if (!isTrace(input)) return new Array(steps).fill(Float64Array.from(input));
  const { values, size, steps: given } = toDense(input);
  return Array.from({ length: steps }, (_, step) =>
    step < given ? values.subarray(step * size, (step + 1) * size) : new Float64Array(size),
  );
}

/** A network that an external program holds. The host plays its sources and follows its protocol. */
export class ExternalInstance implements Instance {
  step = 0;
  private readonly feeds: Feeds;
  private readonly signals: Map<string, Signal>;
  private offered = new Set<string>();
  private closed = false;

  /** `network` is realized. */
  constructor(
    private readonly child: Child,
    private readonly network: Network,
    readonly firstSeed: number,
  ) {
    this.feeds = new Feeds(network);
    this.signals = signalsOf(network);
  }

  /** Throws a `FitError` if the program refuses the network. */
  async load(): Promise<void> {
    const { name, dt, sources, populations, projections, outputs } = this.network;
    const inputs = sources.map(({ name, shape }) => ({ kind: 'input' as const, name, shape }));
    const network = { name, dt, sources: inputs, populations, projections, outputs };
    const known = new Map([...this.signals].filter(([key, signal]) => key === signal.name));
    this.offered = await this.ask(
      { op: 'load', protocol: PROTOCOL_VERSION, seed: this.firstSeed, network },
      (answer) => offeredSignals(answer, known),
      (reason) => new FitError('the program', [{ subject: name, reason }]),
    );
  }

  async run(steps: number, { inputs, record = [] }: RunOptions = {}): Promise<Recording> {
    if (!Number.isInteger(steps) || steps < 0)
      throw new InputError(`Cannot run ${steps} steps. Give a whole number, 0 or more.`);
    checkLimit('steps', this.step + steps, 'The run');
    const wanted = [...new Set(record.map((name) => this.findOffered(name)))];
    const given = Object.fromEntries(this.feeds.window(this.step, steps, inputs));
    const cells = sum([
      ...wanted.map(({ size }) => size),
      ...this.network.sources.map(({ shape }) => sizeOf(shape)),
    ]);
    const longest = Math.min(Math.ceil(MOST_CELLS / cells), MOST_STEPS);
    const pieces: Trace[][] = [];
    for (let start = 0; start < steps; start += longest) {
      const length = Math.min(longest, steps - start);
      pieces.push(await this.advance(length, inputWindow(given, start, length), wanted));
      this.step += length;
    }
    const traceOf = (signal: Signal): Trace =>
      steps === 0
        ? denseTrace([], signal.size)
        : concatTraces(pieces.map((each) => each[wanted.indexOf(signal)]));
    return Object.fromEntries(record.map((name) => [name, traceOf(this.find(name))]));
  }

  async read(signal: string): Promise<Float64Array> {
    const { name, size, source } = this.findOffered(signal);
    if (source !== undefined) return this.feeds.holding(source).slice();
    return this.ask({ op: 'read', signal: name }, ({ values }) =>
      Float64Array.from(numbersIn(values, size, '"values"')),
    );
  }

  async write(signal: string, given: number | ArrayLike<number>): Promise<void> {
    const { name, size, source } = this.find(signal);
    const values = typeof given === 'number' ? new Float64Array(size).fill(given) : Float64Array.from(given);
    if (values.length !== size) throw new InputError(`"${signal}" has ${size} values, not ${values.length}.`);
    if (!values.every(Number.isFinite)) throw new InputError(`"${signal}" cannot be set to NaN or infinity.`);
    if (source !== undefined) this.feeds.holding(source).set(values);
    else await this.ask({ op: 'write', signal: name, values }, () => undefined);
  }

  async setLearning(on: boolean, only?: string): Promise<void> {
    const plastic = this.network.projections.filter(({ rule }) => rule).map(({ name }) => name);
    if (only !== undefined && !plastic.includes(only))
      throw new InputError(`"${only}" is not a projection with a rule. ${suggest(only, plastic)}`);
    for (const projection of only === undefined ? plastic : [only])
      await this.ask({ op: 'learning', projection, on }, () => undefined);
  }

  async reset({ seed = this.firstSeed, keepWeights = false }: ResetOptions = {}): Promise<void> {
    await this.ask({ op: 'reset', seed, keepWeights }, () => undefined);
    this.feeds.reset();
    this.step = 0;
  }

  async diagnostics(): Promise<Diagnostics> {
    return { notes: [], formats: {}, overflows: {}, figures: [] };
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.child.close();
  }

  private advance(steps: number, given: Record<string, Input>, wanted: Signal[]): Promise<Trace[]> {
    const inputs = Object.fromEntries(
      Object.entries(given).map(([name, input]) => [name, rowsOf(input, steps)]),
    );
    const record = wanted.filter(({ source }) => source === undefined).map(({ name }) => name);
    return this.ask({ op: 'step', steps, inputs, record }, (answer) =>
      wanted.map(({ name, size, isEvent, source }) => {
        const values =
          source === undefined
            ? recordedValues(answer, name, { steps, size, isEvent })
            : inputs[source].flatMap((row) => [...row]);
        return isEvent ? toEvents(denseTrace(values, size)) : denseTrace(values, size);
      }),
    );
  }

  private ask<Result>(
    request: Request,
    interpret: (answer: Answer) => Result,
    refusal = (reason: string): Error => new InputError(`The program refuses "${request.op}": ${reason}`),
  ): Promise<Result> {
    if (this.closed) throw new InputError('This instance has been closed. Load the network again.');
    return this.child.ask(request.op, encodeRequest(request), (given) => {
      const answer = checkAnswer(given, request);
      if (answer.refused !== undefined) throw refusal(answer.refused as string);
      return interpret(answer);
    });
  }

  private find(name: string): Signal {
    const signal = this.signals.get(name);
    if (signal) return signal;
    throw new InputError(`The network has no signal "${name}". ${suggest(name, this.signals.keys())}`);
  }

  private findOffered(name: string): Signal {
    const signal = this.find(name);
    if (signal.source !== undefined || this.offered.has(signal.name)) return signal;
    throw new InputError(
      `The program cannot record "${signal.name}": its answer to "load" does not list it under "signals".`,
    );
  }
}
