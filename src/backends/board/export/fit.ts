import type { Program } from '../../../compile/program.js';
import { FitError, type Refusal } from '../../../ir/errors.js';
import { sum } from '../../../ir/numbers.js';
import { MACHINES, machineNamed, machineOf } from '../firmware/machines.js';
import type { CSource } from './source.js';

/** Bytes of Thumb-2 code: for the functions that every network has, and for each operation and instruction. */
const CODE_BYTES = { fixed: 500, operation: 160, instruction: 14 };
/** Flash for the protocol and the port. */
const FIRMWARE_BYTES = 8192;

export function estimatedCodeBytes({ operations }: Program): number {
  const instructions = operations.reduce(
    (sum, each) => sum + ('kernel' in each ? each.kernel.instructions.length : 0),
    0,
  );
  return CODE_BYTES.fixed + CODE_BYTES.operation * operations.length + CODE_BYTES.instruction * instructions;
}

const count = (bytes: number): string => Math.round(bytes).toLocaleString('en-US');

/** What would bring the flash within a machine's. */
function flashAdvice({ program, generated }: CSource, excess: number): string {
  const constant = program.buffers.filter(
    ({ role, initial }) => role === 'synapse' && typeof initial !== 'number',
  );
  const bits = Math.max(0, ...constant.map(({ format }) => format?.bits ?? 0));
  const weightBytes = sum([
    ...new Set(constant.map(({ owner }) => generated.bytesByOwner.get(owner)?.flash ?? 0)),
  ]);
  const fitting = Math.floor(bits * (1 - excess / weightBytes));
  return fitting >= 2
    ? `Use --set weightBits=${fitting}, with "spikewright adapt" if that costs accuracy`
    : 'Use fewer synapses';
}

/** Throws a `FitError` with the flash and RAM that the network needs, and what would make it fit. */
export function checkFit(source: CSource, machineName: string): void {
  const { program, ports, generated } = source;
  const name = machineNamed(machineName);
  const values = sum([...ports.inputs, ...ports.outputs].map(({ buffer }) => program.buffers[buffer].length));
  const needs = {
    flash: generated.constantBytes + estimatedCodeBytes(program) + FIRMWARE_BYTES,
    ram: generated.stateBytes + 4 * (values + 2),
  };
  const has = machineOf(name);
  const larger = (['stm32f405', 'pico'] as const).find(
    (other) => MACHINES[other].flash >= needs.flash && MACHINES[other].ram >= needs.ram,
  );
  const refusals = (['flash', 'ram'] as const)
    .filter((kind) => needs[kind] > has[kind])
    .map((kind): Refusal => {
      const [subject, taken] = [...generated.bytesByOwner].reduce((a, b) =>
        b[1][kind] > a[1][kind] ? b : a,
      );
      const learns = source.network.projections.some((each) => each.name === subject && each.rule);
      const advice =
        kind === 'flash'
          ? flashAdvice(source, needs.flash - has.flash)
          : learns
            ? 'Weights that learn lie in RAM: use --set weightBits=8 or fewer synapses'
            : 'Use --set stateBits=16 or fewer neurons';
      const reason =
        `the network needs about ${count(needs.flash)} bytes of flash and ${count(needs.ram)} of RAM, and there are ` +
        `${count(has.flash)} and ${count(has.ram)}. This part takes ${count(taken[kind])} of ${kind === 'ram' ? 'RAM' : kind}. ` +
        `${advice}${larger ? `, or take --machine ${larger}` : ''}.`;
      return { subject, reason };
    });
  if (refusals.length > 0) throw new FitError(name, refusals);
}
