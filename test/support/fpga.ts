import { expect } from 'vitest';
import { LocalDevice } from '../../src/backends/common/local-device.js';
import { boardOf } from '../../src/backends/fpga/board.js';
import { designFiles, identityOf, planFor } from '../../src/backends/fpga/design.js';
import { FpgaDevice } from '../../src/backends/fpga/device.js';
import { openSimulator } from '../../src/backends/fpga/simulator.js';
import { inFolder, runTool, verilogIn } from '../../src/backends/fpga/tools.js';
import { changedBy } from '../../src/compile/image/format.js';
import { Interpreter } from '../../src/engine/interpreter.js';
import { loadProfile } from '../../src/formats/profile-file.js';
import { openBuild, runSamples } from '../../src/index.js';
import { Link } from '../../src/link/link.js';

export const ICEBREAKER = boardOf(loadProfile('fpga'));

export function designOf(program, changes = {}) {
  const board = { ...ICEBREAKER, ...changes };
  const plan = planFor(program, board);
  return { plan, files: designFiles(plan, board, identityOf(program)) };
}

export const lint = (files) =>
  inFolder(files, (folder) =>
    runTool(
      'verilator',
      ['--lint-only', '-Wall', '--default-language', '1364-2005', ...verilogIn(files)],
      folder,
    ),
  );

/** Holds the RTL to the interpreter in the probes at each step, and then in the buffers that it `reads` and the counters. */
export async function expectAsInterpreter(program, steps, feeds, options = {}) {
  const all = [...program.buffers.keys()];
  const {
    seed = 0,
    start = 0,
    probes = [],
    reads = [...changedBy(program)],
    port = 'icarus',
    ...board
  } = options;
  const outcome = async (device) => {
    await device.reset(seed, all, start);
    const traces = await device.run(steps, feeds, probes);
    const buffers = {};
    for (const id of reads) buffers[`${id} ${program.buffers[id].name}`] = await device.read(id);
    return { traces, buffers, counters: await device.counters() };
  };
  const { plan, files } = designOf(program, board);
  const link = await Link.open(await openSimulator(port, files), 120);
  try {
    const expected = await outcome(new LocalDevice(program, new Interpreter(program)));
    const device = await FpgaDevice.load(link, program, {
      identity: identityOf(program),
      seed,
      clockHz: 1e6,
    });
    expect(await outcome(device)).toEqual(expected);
    const overflows = expected.counters.reduce((sum, count) => sum + count, 0);
    return { plan, files, overflows, cycles: device.speed()[0].value };
  } finally {
    await link.close();
  }
}

/** Holds a build on `fpga` to `fixed` in the recorded signals, the final weights and the overflows. */
export async function expectSameAsFixed(build, samples, record, options = { port: 'verilator' }) {
  const { network } = build;
  const run = async (backend) => {
    const instance = await backend.load(network);
    try {
      const weights = async () => {
        const all = [];
        for (const { name, rule } of network.projections) if (rule) all.push(await instance.read(name));
        return all;
      };
      const before = await weights();
      const recordings = await runSamples(instance, network, samples, { record, keepWeights: true });
      const { overflows, figures } = await instance.diagnostics();
      return { result: { recordings, before, after: await weights(), overflows }, figures };
    } finally {
      await instance.close();
    }
  };
  const backend = await openBuild(build, { target: 'fpga', ...options });
  const [fixed, fpga] = [await run(backend.simulator()), await run(backend)];
  expect(fpga.result).toEqual(fixed.result);
  return { ...fixed.result, figure: (name) => fpga.figures.find((each) => each.name === name).value };
}
