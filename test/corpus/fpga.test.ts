import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NETWORKS } from '../../bench/fpga/networks.js';
import { ProgramInstance } from '../../src/backends/common/program-instance.js';
import { buildBitstream } from '../../src/backends/fpga/bitstream.js';
import { identityOf } from '../../src/backends/fpga/design.js';
import { FpgaDevice } from '../../src/backends/fpga/device.js';
import { openSimulator } from '../../src/backends/fpga/simulator.js';
import { inFolder, runTool } from '../../src/backends/fpga/tools.js';
import { runSamples, totals } from '../../src/index.js';
import { Link } from '../../src/link/link.js';
import { designOf, expectSameAsFixed, ICEBREAKER, lint } from '../support/fpga.js';

const sum = (values) => values.reduce((a, b) => a + b, 0);

/** Yosys's netlist as one Verilog file, with its own models of the iCE40's cells. */
const gatesOf = (netlist) =>
  inFolder({ 'netlist.json': netlist }, async (folder) => {
    const script =
      'read_json netlist.json; hierarchy -top top; splitnets; opt_clean -purge; write_verilog -noattr top.v';
    await runTool('yosys', ['-q', '-p', `${script}; write_file cells.v +/ice40/cells_sim.v`], folder);
    const read = (name) => readFileSync(join(folder, name), 'utf8');
    return { 'cells.v': `\`define NO_ICE40_DEFAULT_ASSIGNMENTS\n${read('cells.v')}`, 'top.v': read('top.v') };
  });

test('Braille equals fixed in at most 700 cycles a step and 3,000 logic cells, and so does its netlist', async () => {
  const { build, samples } = await NETWORKS.braille();
  const record = ['lif1.lif', 'lif1.lif:v', 'lif2'];
  const { recordings, figure } = await expectSameAsFixed(build, samples, record);
  expect(sum(totals(recordings[0].lif2))).toBe(687);
  expect(figure('cycles a step')).toBeLessThanOrEqual(700);

  // The simulator's serial line takes 4 cycles for a bit.
  const { network, compiled } = build;
  const { files, plan } = designOf(compiled.program, { baud: 3_000_000 });
  expect(await lint(files)).toBe('');
  const { bytes, used, fastestClockHz, netlist } = await buildBitstream(files, ICEBREAKER);
  expect(bytes.length).toBe(104_090);
  expect(used.logicCells).toBeLessThanOrEqual(3000);
  expect(Math.abs(plan.estimate.logicCells / used.logicCells - 1)).toBeLessThan(0.15);
  expect({ ...used, logicCells: 0 }).toEqual({ ...plan.estimate, logicCells: 0 });
  expect(fastestClockHz).toBeGreaterThanOrEqual(24e6);

  const multipliers = Object.values(JSON.parse(netlist).modules.top.cells).filter(
    ({ type }) => type === 'SB_MAC16',
  );
  const REGISTERS = ['A_REG', 'B_REG', 'TOP_8x8_MULT_REG', 'BOT_8x8_MULT_REG', 'PIPELINE_16x16_MULT_REG1'];
  expect(multipliers.flatMap(({ parameters }) => REGISTERS.map((name) => Number(parameters[name])))).toEqual(
    Array(20).fill(1),
  );

  const link = await Link.open(await openSimulator('verilator', await gatesOf(netlist)), 600);
  const options = { identity: identityOf(compiled.program), seed: 0, clockHz: ICEBREAKER.clockHz };
  const instance = new ProgramInstance(
    network,
    compiled.program,
    await FpgaDevice.load(link, compiled.program, options),
    0,
  );
  const [gates] = await runSamples(instance, network, samples.slice(0, 1), {
    record: ['lif1.lif', 'lif2'],
  }).finally(() => instance.close());
  expect(gates).toEqual({ 'lif1.lif': recordings[0]['lif1.lif'], lif2: recordings[0].lif2 });
});

test('snntorch_fashion, adapted to 4 bits, equals fixed on 100 images in at most 20 ms each', async () => {
  const { build, samples } = await NETWORKS.fashion();
  const [output] = Object.keys(build.network.outputs);
  const { recordings, figure } = await expectSameAsFixed(build, samples, [output]);
  expect(sum(recordings.map((recording) => sum(totals(recording[output]))))).toBeGreaterThan(100);
  expect(samples[0].steps * figure('time a step')).toBeLessThanOrEqual(20_000);
});

test.each([
  ['triplet', 400],
  ['prior-replay', 50],
])('%s equals fixed in every weight, while it learns', async (name, steps) => {
  const { build, samples } = await NETWORKS[name](steps);
  const { before, after } = await expectSameAsFixed(build, samples, ['neurons']);
  for (const [k, weights] of after.entries()) expect(weights).not.toEqual(before[k]);
});
