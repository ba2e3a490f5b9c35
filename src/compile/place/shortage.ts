import type { Refusal } from '../../ir/errors.js';
import { counted } from '../../ir/numbers.js';
import { splitAt } from './axons.js';
import { coresOf, type MeshHardware } from './hardware.js';
import { measure } from './measure.js';
import type { Netlist } from './netlist.js';
import { RESOURCES, type Resource, tightest, totalUsage, type Usage } from './usage.js';

const FIXES: Record<Resource, string> = {
  neurons: 'fewer neurons',
  synapseBytes: 'fewer synapses or a lower weightBits',
  inputAxons: 'fewer senders for each neuron',
  outputAxons: 'fewer or more local projections',
  accumulators: 'shorter delays',
  decayProfiles: 'fewer different time constants and refractory times',
  thresholdProfiles: 'fewer different thresholds',
  synapseFormats: 'a lower weightExponents',
};

function describe(usage: Usage, hardware: MeshHardware): { need: string; fix: string } {
  const { resource } = tightest(usage, hardware.core);
  const limits: Partial<Usage> = hardware.core;
  const [needed, held] = [usage[resource], limits[resource] as number].map(counted);
  return { need: `needs ${needed} ${RESOURCES[resource]}, and a core holds ${held}`, fix: FIXES[resource] };
}

/** For a neuron that is too much for a core even by itself. */
export function neuronShortage(subject: string, usage: Usage, hardware: MeshHardware): Refusal {
  const { need, fix } = describe(usage, hardware);
  return { subject, reason: `one neuron alone ${need}. Use ${fix}.` };
}

/** Why a network takes at least `needed` cores, which is more than there are. */
export function coreShortage(netlist: Netlist, hardware: MeshHardware, needed: number): Refusal[] {
  const { groups } = netlist;
  const overfull = (usage: Usage): boolean => tightest(usage, hardware.core).load > 1;
  const firstPieces = (cuts: (size: number) => number[]): Usage[] => {
    const splits = groups.map((group) => splitAt(group, [...new Set(cuts(group.size))]));
    return measure(netlist, splits, hardware).map(([first]) => first);
  };
  const chip = `The network takes at least ${counted(needed)} cores, and the chip has ${counted(coresOf(hardware.mesh))}.`;
  const refuse = (subject: string, usage: Usage): Refusal => {
    const { need, fix } = describe(usage, hardware);
    return { subject, reason: `${need}. ${chip} Use ${fix}, or a profile with a larger mesh.` };
  };
  const whole = firstPieces((size) => [0, size]);
  // Cutting a neuron off adds output axons that the network itself does not have.
  const alone = firstPieces((size) => [0, 1, size]).map((usage) => ({ ...usage, outputAxons: 0 }));
  const refusals = groups.flatMap(({ name }, group) => {
    if (overfull(alone[group])) return [neuronShortage(name, alone[group], hardware)];
    return overfull(whole[group]) ? [refuse(name, whole[group])] : [];
  });
  return refusals.length > 0 ? refusals : [refuse(netlist.name, totalUsage(whole))];
}
