/** Another program, spoken to in lines of JSON. It and everything that it starts end when this process does. */

import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { stripVTControlCharacters } from 'node:util';
import { whenStopped } from '../../formats/when-stopped.js';
import { BoardError } from '../../ir/errors.js';

/** How long a program may take to exit once its input is closed. */
const EXIT_MS = 2000;
/** How long to wait for the rest of a failed program's standard error. */
const DRAIN_MS = 250;
const KEPT_CHARACTERS = 4000;
const KEPT_LINES = 20;
const QUOTED_CHARACTERS = 200;
const LONGEST_LINE = 2 ** 28;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs the command `$1` beside a watchdog. Descriptor 3 closes when this process ends, even by SIGKILL, and the
 * watchdog then kills the program's own process group.
 */
const WITH_WATCHDOG = '(read _ <&3; kill -s KILL 0) >/dev/null 2>&1 & exec /bin/sh -c "$1" 3<&-';
const IS_WINDOWS = process.platform === 'win32';

function start(command: string): ChildProcessWithoutNullStreams {
  if (IS_WINDOWS) return spawn(command, { shell: true });
  return spawn('/bin/sh', ['-c', WITH_WATCHDOG, 'sh', command], {
    detached: true,
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
  });
}

/** Whether the promise settles within that time. */
function settlesWithin(promise: Promise<unknown>, milliseconds: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    promise.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

const printable = (text: string): string => stripVTControlCharacters(text).replace(/[^\P{Cc}\n\t]/gu, '');

const quoted = (line: string): string =>
  `${printable(line.slice(0, QUOTED_CHARACTERS))}${line.length > QUOTED_CHARACTERS ? '...' : ''}`;

/** One request at a time, each answered by one line. After a fault, every request throws the same `BoardError`. */
export class Child {
  private readonly process: ChildProcessWithoutNullStreams;
  private readonly exited: Promise<unknown>;
  private readonly drained: Promise<unknown>;
  private readonly forget = whenStopped(() => this.kill());
  private queue: Promise<unknown> = Promise.resolve();
  private waiting?: { op: string; resolve(line?: string): void };
  private partialLine = '';
  private errorOutput = '';
  private fault?: string;
  private closing = false;
  private killed = false;

  /** `timeout` is the seconds that one answer may take. */
  constructor(
    private readonly command: string,
    private readonly timeout: number,
  ) {
    this.process = start(command);
    const { stdin, stdout, stderr, stdio } = this.process;
    this.exited = new Promise((resolve) => this.process.once('exit', resolve).once('error', resolve));
    this.drained = new Promise((resolve) => stderr.once('close', resolve));
    const answered = new Promise((resolve) => stdout.once('close', resolve));
    this.process.on('error', ({ message }) => this.stop(`could not be started: ${message}.`));
    this.process.on('exit', async (code, signal) => {
      // Its last answer may still be in the pipe.
      await settlesWithin(answered, DRAIN_MS);
      const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
      if (!this.closing)
        this.stop(`${how}${this.waiting ? ` before it answered "${this.waiting.op}"` : ''}.`);
    });
    // A write to a program that has died is reported by its exit.
    stdin.on('error', () => undefined);
    stdout.setEncoding('utf8').on('data', (text: string) => this.receive(text));
    stderr.setEncoding('utf8').on('data', (text: string) => {
      this.errorOutput = (this.errorOutput + text).slice(-KEPT_CHARACTERS);
    });
    // Only a request's timer keeps Node running, so a caller who forgets `close` still exits.
    this.process.unref();
    for (const stream of stdio) (stream as Socket).unref();
  }

  /** Sends a request. `interpret` takes the answer, and throws a `ProtocolFault` if that breaks the protocol. */
  ask<Result>(op: string, line: string, interpret: (answer: unknown) => Result): Promise<Result> {
    const result = this.queue.then(() => this.exchange(op, line, interpret));
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Closes the program's input, and kills whatever is left of it shortly after. */
  async close(): Promise<void> {
    await this.queue;
    this.closing = true;
    this.process.stdin.end();
    await settlesWithin(this.exited, EXIT_MS);
    this.kill();
    await settlesWithin(this.exited, EXIT_MS);
    if (this.fault !== undefined) throw await this.failure();
  }

  private async exchange<Result>(op: string, line: string, interpret: (answer: unknown) => Result) {
    if (this.fault !== undefined) throw await this.failure();
    const late =
      `did not answer "${op}" within ${this.timeout} s. Flush standard output after each line, or raise ` +
      '--exec-timeout.';
    const timer = setTimeout(() => this.stop(late), Math.min(1000 * this.timeout, LONGEST_TIMER_MS));
    const answer = await new Promise<string | undefined>((resolve) => {
      this.waiting = { op, resolve };
      this.process.stdin.write(`${line}\n`);
    });
    clearTimeout(timer);
    if (answer === undefined) throw await this.failure();
    try {
      return interpret(parse(answer));
    } catch (error) {
      if (!(error instanceof ProtocolFault)) throw error;
      this.fault = undefined;
      this.stop(`gave a wrong answer to "${op}": ${printable(error.message)}\nIt printed: ${quoted(answer)}`);
      throw await this.failure();
    }
  }

  private receive(text: string): void {
    if (this.fault !== undefined) return;
    const lines = text.split('\n');
    lines[0] = this.partialLine + lines[0];
    this.partialLine = lines.pop() as string;
    if (this.partialLine.length > LONGEST_LINE) this.stop('printed a line of over 256 MiB.');
    for (const line of lines.filter((each) => each.trim() !== '')) {
      const { waiting } = this;
      this.waiting = undefined;
      if (waiting) waiting.resolve(line);
      else if (!this.closing) this.stop(`printed a line that answers no request: ${quoted(line)}`);
    }
  }

  private stop(fault: string): void {
    this.fault ??= fault;
    this.waiting?.resolve();
    this.waiting = undefined;
  }

  private async failure(): Promise<BoardError> {
    // A program that has printed nonsense is often about to say why.
    await settlesWithin(this.drained, DRAIN_MS);
    this.kill();
    await settlesWithin(this.exited, EXIT_MS);
    const lines = printable(this.errorOutput).trimEnd().split('\n').slice(-KEPT_LINES);
    const lastWords = lines.join('') === '' ? '' : `\nIts standard error ends with:\n  ${lines.join('\n  ')}`;
    return new BoardError(`The program "${this.command}" ${this.fault}${lastWords}`);
  }

  private kill(): void {
    const { pid, stdio } = this.process;
    if (this.killed || pid === undefined) return;
    this.killed = true;
    this.forget();
    try {
      if (IS_WINDOWS) spawn('taskkill', ['/pid', String(pid), '/t', '/f'], { stdio: 'ignore' });
      else process.kill(-pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
    for (const stream of stdio) stream?.destroy();
  }
}

/** An answer that breaks the protocol. The message completes "gave a wrong answer:". */
export class ProtocolFault extends Error {}

function parse(line: string): unknown {
  try {
    return JSON.parse(line.trim());
  } catch {
    throw new ProtocolFault(
      /\b(?:NaN|Infinity)\b/.test(line)
        ? 'JSON has no NaN or Infinity.'
        : 'it is not JSON. Print anything else to standard error.',
    );
  }
}
