import { generateC } from '../../codegen/c/index.js';
import { isTrace } from '../../ir/trace.js';
import { integerProgramOf } from '../build.js';
import type { Exporter } from '../common/exporter.js';
import { portsOf } from '../common/ports.js';

export const exportC: Exporter = async ({ build, name, samples }) => {
  const network = build.adapted ?? build.network;
  const program = await integerProgramOf(build, 'C');
  const ports = await portsOf(network, program);
  const heldInputs = ports.inputs
    .filter((port) => samples[0].inputs?.[port.name] && !isTrace(samples[0].inputs[port.name]))
    .map(({ buffer }) => buffer);
  const title = `The network ${network.name}`;
  const generated = generateC(program, ports, { name, title, buildHash: build.hash, heldInputs });
  return {
    files: { [`${name}.h`]: generated.header, [`${name}.c`]: generated.source },
    figures: [
      { name: 'constants in flash', value: generated.constantBytes, unit: 'bytes' },
      { name: 'state in RAM', value: generated.stateBytes, unit: 'bytes' },
    ],
    notes: program.notes,
    nextStep: `Compile ${name}.c with your program. ${name}.h describes its inputs and outputs.`,
  };
};
