import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { emulateBoard } from '../../src/backends/board/firmware/emulate.js';
import { integerProgram } from '../../src/backends/common/calibrate.js';
import { portsOf } from '../../src/backends/common/ports.js';
import { ProgramInstance } from '../../src/backends/common/program-instance.js';
import { generateC } from '../../src/codegen/c/index.js';
import { changedBy } from '../../src/compile/image/format.js';
import { loadProfile } from '../../src/formats/profile-file.js';
import { denseTrace, exportBuild, openBuild, realize, runSamples, toDense } from '../../src/index.js';
import { EventCollector, isTrace } from '../../src/ir/trace.js';
import { ROOT, scratch } from './cli.js';

export const STRICT = '-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror'.split(' ');
const SANITIZED = ['-O1', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];

/** Writes net.h and net.c to a new folder. */
export async function writeC(network, program, options = {}) {
  const folder = scratch();
  const ports = await portsOf(network, program);
  const generated = generateC(program, ports, {
    name: 'net',
    title: network.name,
    buildHash: '0123abcd0123abcd',
    ...options,
  });
  writeFileSync(join(folder, 'net.h'), generated.header);
  writeFileSync(join(folder, 'net.c'), generated.source);
  return { folder, ports, ...generated };
}

/** Compiles with the sanitizers. The result runs a list of commands of c-harness.c, and gives each one's numbers. */
export async function compileC(network, program, { flags = [], ...options } = {}) {
  const written = await writeC(network, program, options);
  const { folder } = written;
  const sources = ['net.c', join(ROOT, 'test/support/c-harness.c')];
  execFileSync('gcc', [...STRICT, ...SANITIZED, ...flags, '-I.', ...sources, '-o', 'net'], { cwd: folder });
  const run = (commands) =>
    execFileSync(join(folder, 'net'), { input: commands.join('\n'), encoding: 'utf8', maxBuffer: 2 ** 28 })
      .split('\n')
      .slice(0, -1)
      .map((line) => (line.match(/\S+/g) ?? []).map(Number));
  return { ...written, run };
}

/** Each answer comes from a new process, which is given every command so far. */
class CDevice {
  writable = [];

  constructor(network, program, seed) {
    Object.assign(this, { network, program, history: [`I ${seed}`] });
  }

  async ask(commands) {
    this.compiled ??= await compileC(this.network, this.program, { writable: this.writable });
    const start = this.history.length;
    this.history = this.history.concat(commands);
    return this.compiled.run(this.history).slice(start);
  }

  reading = (id) => `R ${id} ${this.program.buffers[id].length}`;
  writing = (id, values) => `W ${id} ${values.length} ${values.join(' ')}`;

  async run(steps, feeds, probes) {
    const dense = [...feeds].map(([id, input]) => [id, isTrace(input) ? toDense(input) : input]);
    const rowAt = (input, step) =>
      isTrace(input)
        ? Array.from({ length: input.size }, (_, k) => input.values[step * input.size + k] ?? 0)
        : input;
    const oneStep = (_, step) => [
      ...dense.map(([id, input]) => this.writing(id, rowAt(input, step))),
      'A',
      ...probes.map(this.reading),
    ];
    const answers = await this.ask(Array.from({ length: steps }, oneStep).flat());
    const stride = feeds.size + 1 + probes.length;
    return probes.map((id, k) => {
      const { role, length } = this.program.buffers[id];
      const rows = answers.filter((_, line) => line % stride === feeds.size + 1 + k);
      if (role !== 'event') return denseTrace(rows.flat(), length);
      const events = new EventCollector();
      for (const [step, row] of rows.entries())
        for (const [neuron, count] of row.entries()) if (count) events.add(step, neuron, count);
      return events.toTrace(steps, length);
    });
  }

  async read(id) {
    return Float64Array.from((await this.ask([this.reading(id)]))[0]);
  }

  async write(id, values) {
    const { role } = this.program.buffers[id];
    if (
      role !== 'state' &&
      role !== 'control' &&
      !changedBy(this.program).has(id) &&
      !this.writable.includes(id)
    ) {
      this.writable.push(id);
      this.compiled = undefined;
    }
    this.history.push(this.writing(id, values));
  }

  async reset(seed, keep, step) {
    const others = [...this.program.buffers.keys()].filter((id) => !keep.includes(id));
    this.history.push(...others.map((id) => `B ${id}`), `T ${seed} ${step}`);
  }

  async counters() {
    return (await this.ask(['C']))[0].slice(0, -1);
  }

  async close() {}
}

/** The generated C behind the interface of a backend. */
export function cBackend(profile = loadProfile('fixed')) {
  return {
    profile,
    check: async () => [],
    async load(model, options = {}) {
      const { seed = 0 } = options;
      const network = realize(model, seed);
      const program = await integerProgram(network, profile, options);
      return new ProgramInstance(network, program, new CDevice(network, program, seed), seed);
    },
  };
}

/** Exports firmware with the build compiled in, and starts it on its emulator. */
export async function emulateBuild(build, machine, options = {}) {
  const out = scratch();
  await exportBuild(build, { format: 'firmware', machine, out, ...options });
  const board = await emulateBoard({
    machine,
    firmware: join(out, machine === 'pico' ? 'net.uf2' : 'net.elf'),
  });
  onTestFinished(board.stop);
  return board;
}

/** Holds that firmware to `fixed` in the recorded signals, the final weights and the overflows. Returns them. */
export async function expectSameOnFirmware(build, machine, samples, record) {
  const { port } = await emulateBuild(build, machine, { samples });
  const run = async (options) => {
    const instance = await (await openBuild(build, options)).load(build.network);
    try {
      const recordings = await runSamples(instance, build.network, samples, { record });
      const weights = [];
      for (const { name, rule } of build.network.projections)
        if (rule) weights.push(await instance.read(name));
      return { recordings, weights, overflows: (await instance.diagnostics()).overflows };
    } finally {
      await instance.close();
    }
  };
  const expected = await run();
  expect(await run({ target: 'board', port, settings: { timeout: 60 } })).toEqual(expected);
  return expected;
}
