import { type GeneratedC, generateC } from '../../../codegen/c/index.js';
import type { Ports } from '../../../codegen/ports.js';
import { timedOwners } from '../../../compile/kernel.js';
import type { Program, Ranges } from '../../../compile/program.js';
import { horizonOf } from '../../../compile/quantize/bounds.js';
import type { Note } from '../../../ir/errors.js';
import type { Network } from '../../../ir/network.js';
import { roundTo } from '../../../ir/numbers.js';
import { isTrace } from '../../../ir/trace.js';
import { integerProgramOf } from '../../build.js';
import type { Figure } from '../../common/backend.js';
import type { ExportRequest } from '../../common/exporter.js';
import { portsOf } from '../../common/ports.js';
import { recordSample } from './recording.js';

export interface CSource {
  network: Network;
  program: Program;
  ports: Ports;
  generated: GeneratedC;
  recorded: Awaited<ReturnType<typeof recordSample>>;
  /** An estimate of the instructions that a step takes. */
  speed: Figure[];
  notes: Note[];
}

/** Each population's equations, as comments for its update. */
function remarksOf({ populations }: Network): Record<string, string[]> {
  const lines = (text = ''): string[] =>
    text
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean);
  return Object.fromEntries(
    populations.map(({ name, equations, events }) => [
      name,
      [
        `${name}:`,
        ...lines(equations),
        ...events.map((event) => `${event.name} when ${lines(event.when).join(' ')}`),
      ],
    ]),
  );
}

function uncalibratedInputs({ buffers }: Program, { inputs }: Ports, peaks: Record<string, number>): Note[] {
  const message =
    'it was calibrated without input, so its formats will not suit real data. Give --input or --calibration.';
  return inputs
    .filter(({ buffer }) => !peaks[buffers[buffer].name])
    .map(({ name }) => ({ level: 'warning', subject: name, message }));
}

function protocolInputs({ sources }: Network, { inputs }: Ports): Note[] {
  const message =
    'the protocol sets it, so it is not among the inputs of the C code. To feed it yourself, export with --input for it.';
  return sources
    .filter(({ kind, name }) => kind === 'input' && !inputs.some((port) => port.name === name))
    .map(({ name }) => ({ level: 'info', subject: name, message }));
}

/** A device runs for days, where a simulation ends. */
function clockNotes(program: Program, ranges: Ranges): Note[] {
  const minutes = Math.floor((horizonOf(ranges) * program.dt) / 60).toLocaleString('en-US');
  const message = `it reads the time t, which stops advancing after about ${minutes} minutes. Restart the network before then.`;
  return timedOwners(program).map((subject) => ({ level: 'warning', subject, message }));
}

export async function cSourceOf({ build, name, samples: [sample] }: ExportRequest): Promise<CSource> {
  const network = build.adapted ?? build.network;
  const program = await integerProgramOf(build, 'C');
  const { inputs = {} } = sample;
  const ports = await portsOf(network, program, Object.keys(inputs));
  const heldInputs = ports.inputs
    .filter((port) => inputs[port.name] && !isTrace(inputs[port.name]))
    .map(({ buffer }) => buffer);
  const options = {
    name,
    title: `The network ${network.name}`,
    buildHash: build.hash,
    seed: build.seed,
    remarks: remarksOf(network),
  };
  const generated = generateC(program, ports, { ...options, heldInputs });
  const recorded = await recordSample(
    { network, program, ports, held: generated.heldInputs },
    sample,
    build.seed,
  );
  const speed = Object.entries({
    'a step, on average': recorded.instructions.mean,
    'the longest step': recorded.instructions.most,
  }).map(([what, count]) => ({
    name: what,
    value: roundTo(count, 2),
    unit: 'Cortex-M4 instructions',
    estimate: true,
  }));
  const notes = [
    ...program.notes,
    ...uncalibratedInputs(program, ports, build.compiled.ranges.peaks),
    ...protocolInputs(network, ports),
    ...clockNotes(program, build.compiled.ranges),
  ];
  return { network, program, ports, generated, recorded, speed, notes };
}
