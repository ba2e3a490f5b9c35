import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { emulateFpga } from '../../../src/backends/fpga/export.js';
import { openSimulator } from '../../../src/backends/fpga/simulator.js';
import { inFolder } from '../../../src/backends/fpga/tools.js';
import { createBuild, exportBuild, openBuild, openTarget, saveBuild } from '../../../src/index.js';
import { learner } from '../../support/boards.js';
import { ROOT, scratch, spikewright } from '../../support/cli.js';
import { designOf, expectSameAsFixed } from '../../support/fpga.js';

const samples = [{ steps: 40 }, { steps: 20 }];
const RECORD = ['cells', 'cells:v'];
const buildOf = async (seed) =>
  createBuild(learner(), await openTarget('fixed'), { seed, calibration: samples });

const build = await buildOf(1);

test('the published conversation gets exactly its replies', async () => {
  const { conversation } = JSON.parse(readFileSync(join(ROOT, 'firmware-specs/fpga/vectors.json'), 'utf8'));
  const transport = await openSimulator('icarus', designOf(build.compiled.program).files);
  onTestFinished(transport.close);
  let heard = '';
  transport.listen({
    data(bytes) {
      heard += Buffer.from(bytes).toString('hex');
    },
    lost: () => {},
  });
  for (const { request } of conversation) transport.write(Buffer.from(request, 'hex'));
  const replies = conversation.map(({ reply }) => reply).join('');
  await vi.waitUntil(() => heard.length >= replies.length, 60_000);
  expect(heard).toBe(replies);
});

test('damaged, lost and repeated frames change no result, while it learns', async () => {
  const settings = { linkCorrupt: 0.15, linkDrop: 0.15, linkDuplicate: 0.15 };
  const { figure, before, after } = await expectSameAsFixed(build, samples, RECORD, {
    port: 'verilator',
    settings,
  });
  expect(figure('retries')).toBeGreaterThan(10);
  expect(after).not.toEqual(before);
});

test('on a pseudo-terminal it serves one host after another, names its build, and is refused for another', async () => {
  const { port, stop } = await emulateFpga(build);
  onTestFinished(stop);
  const options = { port, settings: { timeout: 60 } };
  await expectSameAsFixed(build, samples, RECORD, options);
  await expectSameAsFixed(build, samples, RECORD, options);
  const other = await buildOf(2);
  await expect((await openBuild(other, { target: 'fpga', ...options })).load(other.network)).rejects.toThrow(
    `holds build ${build.hash}, and this is another`,
  );

  const file = join(scratch(), 'learner.swb');
  await saveBuild(build, file);
  const onBoard = ['--target', 'fpga', '--port', port, '--set', 'timeout=60', '--steps', '40', '--json'];
  expect((await spikewright(['board', 'info', '--port', port, '--json'])).json().build).toBe(build.hash);
  expect((await spikewright(['deploy', file, ...onBoard])).json().uploaded).toBeGreaterThan(0);
  const { checks } = (await spikewright(['verify', file, ...onBoard])).json();
  expect(checks).toContainEqual(expect.objectContaining({ name: 'exact.spikes', value: 0 }));
});

test('whatever its registers hold at power-on, the core leaves its memories alone', async () => {
  const { files } = designOf(build.compiled.program);
  const bench = `module bench;
    reg clk = 0;
    net_core core (.clk(clk), .rst(1'b1));
    initial begin
      force core.write = 1; force core.write_address = 0; force core.write_data = 7;
      force core.synapse_write = 1; force core.synapse_address = 0; force core.synapse_size = 3;
      #1 clk = 1;
      #1 $display("%h %h", core.state_memory.words[0], core.synapse_memory.block_ram.words[0]);
    end
  endmodule`;
  const said = await inFolder({ ...files, 'bench.v': bench }, async (cwd) =>
    execFileSync('sh', ['-c', 'iverilog -s bench -o bench *.v && vvp bench'], { cwd, encoding: 'utf8' }),
  );
  expect(said.trim()).toBe(`00000000 ${files['net_synapses.hex'].slice(0, 8)}`);
});

test('the exported test bench passes, and fails once a weight is wrong', async () => {
  const cwd = scratch();
  await exportBuild(build, { format: 'verilog', out: cwd, name: 'pair', samples: [{ steps: 2 }] });
  execFileSync('sh', ['-c', 'iverilog -s pair_test -o pair_test *.v test/pair_test.v'], { cwd });
  const run = () => execFileSync('vvp', ['pair_test'], { cwd, encoding: 'utf8' });
  expect(run()).toMatch(/^PASS: 2 steps/);
  const weights = join(cwd, 'pair_synapses.hex');
  writeFileSync(weights, readFileSync(weights, 'utf8').replace(/^\w+/, '00000000'));
  expect(run).toThrow(expect.objectContaining({ stdout: expect.stringContaining('FAIL') }));
});
