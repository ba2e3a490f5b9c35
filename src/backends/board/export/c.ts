import { projectFiles } from '../../../codegen/c/project.js';
import { selfTest } from '../../../codegen/c/self-test.js';
import { roundTo } from '../../../ir/numbers.js';
import type { Exporter } from '../../common/exporter.js';
import { checkFit, estimatedCodeBytes } from './fit.js';
import { cSourceOf } from './source.js';

export const exportC: Exporter = async (request) => {
  const { build, name, machine } = request;
  const source = await cSourceOf(request);
  const { program, generated, recorded, speed, notes } = source;
  if (machine !== undefined) checkFit(source, machine);
  const test = selfTest(name, generated.banner, recorded);
  return {
    files: {
      [`${name}.h`]: generated.header,
      [`${name}.c`]: generated.source,
      [`${name}_self_test.h`]: test.header,
      [`${name}_self_test.c`]: test.source,
      ...projectFiles(name, build.hash),
    },
    figures: [
      { name: 'flash for constants', value: generated.constantBytes, unit: 'bytes' },
      {
        name: 'flash for code',
        value: roundTo(estimatedCodeBytes(program), 2),
        unit: 'bytes',
        estimate: true,
      },
      { name: 'RAM', value: generated.stateBytes, unit: 'bytes' },
      ...speed,
    ],
    notes,
    nextStep: `Compile ${name}.c with your program: ${name}.h describes its inputs and outputs. Run ${name}_self_test once on the device.`,
  };
};
