import { type Command, Option } from 'commander';
import type { OnnxOptions } from '../../convert/onnx/convert.js';
import { nirFlagsIn } from '../../formats/nir/option-flags.js';
import { InputError } from '../../ir/errors.js';
import { type TableFlags, tableFlags } from '../flags/input.js';
import { type JsonFlag, jsonFlag, type TargetFlags, targetFlags } from '../flags/job.js';
import { type ModelFlags, modelFlags, modelOptions } from '../flags/model.js';
import { wholeNumber, withFlags } from '../flags/parse.js';
import { printMessage, printNotes, printResult, startProgress } from '../output.js';

interface Flags extends ModelFlags, TargetFlags, TableFlags, JsonFlag {
  out: string;
  calibration?: string;
  labels?: string;
  steps: number;
}

async function convertModel(file: string, flags: Flags): Promise<void> {
  const { calibration, labels } = flags;
  const [stray] = Object.entries({ calibration, labels }).find(([, value]) => value !== undefined) ?? [];
  if (stray) throw new InputError(`--${stray} is for ONNX models. Leave it out for ${file}.`);
  const [{ openModel }, { saveModel }] = await Promise.all([
    import('../open-model.js'),
    import('../../formats/model.js'),
  ]);
  const { build, notes, ...model } = await openModel(file, flags);
  const network = build?.adapted ?? model.network;
  const losses = await saveModel(network, flags.out);
  printNotes(losses);
  printResult(
    flags,
    { network: network.name, out: flags.out, notes: [...notes, ...losses] },
    () => `Wrote ${flags.out}.`,
  );
}

/** An ONNX conversion takes two of the neuron flags, for all layers. */
function onnxOptions(file: string, flags: Flags): Pick<OnnxOptions, 'reset' | 'readout'> {
  const { reset, readout, ...others } = modelOptions(flags);
  const [stray] = others.nodes ? ['NODE=VALUE'] : reset === 'none' ? ['--reset none'] : nirFlagsIn(others);
  if (stray || reset === 'none') throw new InputError(`${stray} is for NIR files. Leave it out for ${file}.`);
  return { reset, readout: readout === 'membrane' ? 'values' : readout };
}

async function convertTrained(file: string, flags: Flags): Promise<void> {
  const { calibration, out, steps } = flags;
  if (calibration === undefined) {
    throw new InputError(
      `${file}: thresholds are balanced on data. Add --calibration DATA, with one input in each row.`,
    );
  }
  const [{ openBackend }, { saveModel }, { conversionOf }, { measureFidelity }, { formatFidelity }] =
    await Promise.all([
      import('../open-target.js'),
      import('../../formats/model.js'),
      import('../../convert/onnx/convert.js'),
      import('../../convert/onnx/fidelity.js'),
      import('../../report/conversion.js'),
    ]);
  const targets = flags.target === 'float' ? [flags] : [{ target: 'float' }, flags];
  const backends = await Promise.all(targets.map((target) => openBackend(target)));
  const { reset, readout } = onnxOptions(file, flags);
  const conversion = await conversionOf(file, { ...flags, calibration, reset, readout });
  const notes = [...conversion.notes, ...(await saveModel(conversion.network, out))];
  printNotes(notes);
  printMessage(`Wrote ${out}. Run it with --static --steps ${steps}.`);
  const fidelity = await measureFidelity(conversion, backends, {
    steps,
    onProgress: startProgress('Comparing').update,
  });
  printResult(flags, { network: conversion.network.name, out, ...fidelity, notes }, () =>
    formatFidelity(fidelity),
  );
}

async function convert(file: string, flags: Flags): Promise<void> {
  const { checkNotRead, checkWritable } = await import('../../formats/files.js');
  checkWritable(flags.out);
  checkNotRead(flags.out, [file, flags.calibration, flags.labels]);
  await (/\.onnx$/i.test(file) ? convertTrained : convertModel)(file, flags);
}

const forOnnx = (command: Command): void => {
  const options = [
    new Option('--calibration <file>', 'data to balance the thresholds on, one input in each row'),
    new Option('--labels <file>', 'the class of each row'),
    new Option('--steps <count>', 'the most steps to compare at')
      .argParser(wholeNumber('--steps', 1, 1e6))
      .default(256),
  ];
  for (const option of options) command.addOption(option.helpGroup('ONNX:'));
};

export function define(command: Command): void {
  withFlags(command, modelFlags, forOnnx, tableFlags, targetFlags('fixed'), jsonFlag)
    .argument('<file>', 'a .onnx, .nir, .yaml, .json, .swn or .js file')
    .addOption(
      new Option('--out <file>', 'a .swn, .nir, .yaml or .json file')
        .makeOptionMandatory()
        .helpGroup('Output:'),
    )
    .action(convert);
}
