/** Bytes of WebAssembly, nested as the expressions that they encode. */
export type Code = number | readonly Code[];

export const PAGE_BYTES = 65_536;
export const MOST_PAGES = 65_536;

export const TYPES = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = keyof typeof TYPES;

export function unsigned(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...unsigned(Math.floor(value / 128))];
}

export function signed(value: bigint): number[] {
  const [low, rest] = [Number(value & 127n), value >> 7n];
  return rest === (low & 64 ? -1n : 0n) ? [low] : [128 + low, ...signed(rest)];
}

export interface Local {
  get: Code;
  set(value: Code): Code;
}

const [BLOCK, LOOP, IF, ELSE, END, BR_IF, RETURN, CALL] = [2, 3, 4, 5, 11, 13, 15, 16];
const [NO_RESULT, EQZ] = [0x40, 0x45];

export function when(condition: Code, body: Code, otherwise?: Code): Code {
  return [condition, IF, NO_RESULT, body, otherwise ? [ELSE, otherwise] : [], END];
}

export const returning = (value: Code): Code => [value, RETURN];

export function doWhile(body: Code, condition: Code): Code {
  return [LOOP, NO_RESULT, body, condition, BR_IF, 0, END];
}

export function whileTrue(condition: Code, body: Code): Code {
  return [BLOCK, NO_RESULT, condition, EQZ, BR_IF, 0, doWhile(body, condition), END];
}

/** One function. Statements are appended in order; `capture` collects those of a nested block. */
export class FunctionBuilder {
  readonly parameters: Local[];
  private readonly types: ValueType[] = [];
  private statements: Code[] = [];
  private readonly prologue: Code[] = [];
  private readonly epilogue: Code[] = [];
  private readonly invariants = new Map<string, Code>();

  constructor(
    readonly index: number,
    private readonly parameterTypes: ValueType[],
    private readonly result?: ValueType,
  ) {
    this.parameters = parameterTypes.map((type) => this.local(type));
  }

  local(type: ValueType): Local {
    const index = unsigned(this.types.push(type) - 1);
    return { get: [0x20, index], set: (value) => [value, 0x21, index] };
  }

  add(...statements: Code[]): void {
    this.statements.push(statements);
  }

  /** Evaluates `value` here, once, and returns the code that reads it. */
  keep(type: ValueType, value: Code): Code {
    return this.variable(type, value).get;
  }

  variable(type: ValueType, initial: Code): Local {
    const local = this.local(type);
    this.add(local.set(initial));
    return local;
  }

  /** Evaluates `value` once, at the start of the function. */
  invariant(type: ValueType, value: Code): Code {
    const key = String(value);
    if (!this.invariants.has(key)) {
      const local = this.local(type);
      this.prologue.push(local.set(value));
      this.invariants.set(key, local.get);
    }
    return this.invariants.get(key) as Code;
  }

  /** Runs `write` as if it stood at the start of the function. */
  atStart<Result>(write: () => Result): Result {
    let result: Result | undefined;
    const statements = this.capture(() => {
      result = write();
    });
    this.prologue.push(statements);
    return result as Result;
  }

  atEnd(statement: Code): void {
    this.epilogue.push(statement);
  }

  capture(write: () => void): Code {
    const outer = this.statements;
    const inner: Code[] = [];
    this.statements = inner;
    write();
    this.statements = outer;
    return inner;
  }

  call(...args: Code[]): Code {
    return [args, CALL, unsigned(this.index)];
  }

  signature(): Code {
    const results = this.result ? [TYPES[this.result]] : [];
    return [0x60, vector(this.parameterTypes.map((type) => TYPES[type])), vector(results)];
  }

  body(): Code {
    const locals = this.types.slice(this.parameterTypes.length).map((type) => [1, TYPES[type]]);
    return sized([vector(locals), this.prologue, this.statements, this.epilogue, END]);
  }
}

function flatten(code: Code, bytes: number[] = []): number[] {
  if (typeof code === 'number') bytes.push(code);
  else for (const part of code) flatten(part, bytes);
  return bytes;
}

function vector(items: Code[]): Code {
  return [unsigned(items.length), items];
}

function sized(code: Code): Code {
  const bytes = flatten(code);
  return [unsigned(bytes.length), bytes];
}

const text = (name: string): Code => sized([...new TextEncoder().encode(name)]);

/** A module that imports `env.memory` and exports functions. */
export class ModuleBuilder {
  private readonly functions: FunctionBuilder[] = [];
  private readonly helpers = new Map<string, FunctionBuilder>();
  private readonly exported: Code[] = [];

  define(
    parameters: ValueType[],
    result: ValueType | undefined,
    write: (fn: FunctionBuilder) => void,
  ): FunctionBuilder {
    const fn = new FunctionBuilder(this.functions.length, parameters, result);
    this.functions.push(fn);
    write(fn);
    return fn;
  }

  /** A function that is defined when it is first asked for. */
  helper(name: string, ...definition: Parameters<ModuleBuilder['define']>): FunctionBuilder {
    const fn = this.helpers.get(name) ?? this.define(...definition);
    this.helpers.set(name, fn);
    return fn;
  }

  export(name: string, fn: FunctionBuilder): void {
    this.exported.push([text(name), 0, unsigned(fn.index)]);
  }

  encode(sharedMemory: boolean): Uint8Array<ArrayBuffer> {
    const section = (id: number, items: Code[]): Code => [id, sized(vector(items))];
    return Uint8Array.from(
      flatten([
        [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
        section(
          1,
          this.functions.map((fn) => fn.signature()),
        ),
        section(2, [[text('env'), text('memory'), 2, sharedMemory ? [3, 1, unsigned(MOST_PAGES)] : [0, 1]]]),
        section(
          3,
          this.functions.map((fn) => unsigned(fn.index)),
        ),
        section(7, this.exported),
        section(
          10,
          this.functions.map((fn) => fn.body()),
        ),
      ]),
    );
  }
}
