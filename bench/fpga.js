import { isDeepStrictEqual } from 'node:util';
import { buildBitstream } from '../dist/backends/fpga/bitstream.js';
import { boardOf } from '../dist/backends/fpga/board.js';
import { designFiles, identityOf, planFor } from '../dist/backends/fpga/design.js';
import { openBuild, runSamples } from '../dist/index.js';
import { NETWORKS } from './fpga/networks.js';
import { withCorpus } from './support/corpus.js';

async function outcome(backend, { network }, samples) {
  const instance = await backend.load(network);
  const record = network.populations.map(({ name }) => name);
  const result = [await runSamples(instance, network, samples, { record, keepWeights: true })];
  for (const { name } of network.projections) result.push(await instance.read(name));
  const { figures } = await instance.diagnostics();
  await instance.close();
  return { result, figure: (name) => figures.find((each) => each.name === name).value };
}

/** Size and clock after placement, and cycles on the RTL. NETWORK=braille measures only that one. */
export default withCorpus(async () => {
  const rows = [];
  for (const network of process.env.NETWORK?.split(',') ?? Object.keys(NETWORKS)) {
    const { build, samples } = await NETWORKS[network]();
    const backend = await openBuild(build, { port: 'verilator' });
    const [fixed, fpga] = [
      await outcome(backend.simulator(), build, samples),
      await outcome(backend, build, samples),
    ];
    const [board, { program }] = [boardOf(build.profile), build.compiled];
    const design = designFiles(planFor(program, board), board, identityOf(program, build.hash));
    const { used, fastestClockHz } = await buildBitstream(design, board);
    rows.push({
      network,
      'equals fixed': String(isDeepStrictEqual(fpga.result, fixed.result)),
      'logic cells': String(used.logicCells),
      estimated: String(fpga.figure('logic cells')),
      'block RAM': used.blockRams,
      SPRAM: used.sprams,
      DSP: used.dsps,
      MHz: fastestClockHz / 1e6,
      'cycles a step': String(fpga.figure('cycles a step')),
    });
  }
  return rows;
});
