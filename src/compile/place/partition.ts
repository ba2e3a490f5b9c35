import { FitError, type Refusal } from '../../ir/errors.js';
import { counted } from '../../ir/numbers.js';
import { measure, type Split, splitAt } from './axons.js';
import { coresOf, type MeshHardware } from './hardware.js';
import type { Netlist } from './netlist.js';
import {
  fitsBeside,
  overLimit,
  RESOURCES,
  type Resource,
  tightest,
  totalUsage,
  type Usage,
} from './usage.js';

/** The neurons at positions `start` up to `end` in one group's order. */
export interface Piece {
  group: number;
  start: number;
  end: number;
}

export interface Core {
  pieces: Piece[];
  usage: Usage;
}

/** Which neurons share a core. Where the cores lie is not decided yet. */
export interface Partition {
  netlist: Netlist;
  hardware: MeshHardware;
  splits: Split[];
  cores: Core[];
  /** By group and piece. */
  coreOf: number[][];
}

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

/** For a single neuron that does not fit on a core. */
function neuronShortage(subject: string, usage: Usage, hardware: MeshHardware): Refusal {
  const { need, fix } = describe(usage, hardware);
  return { subject, reason: `a single neuron ${need}. Use ${fix}.` };
}

/** Why a network takes at least `needed` cores, which is more than there are. */
function coreShortage(netlist: Netlist, hardware: MeshHardware, needed: number): Refusal[] {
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

/** Cuts that give each of `count` pieces the same share of the load, taking it as even within an old piece. */
function balancedCuts(cuts: number[], loads: number[], count: number): number[] {
  const share = loads.reduce((sum, load) => sum + load) / count;
  const result = new Set([0]);
  let [next, before] = [1, 0];
  for (const [piece, load] of loads.entries()) {
    for (; next < count && next * share <= before + load; next++) {
      result.add(
        cuts[piece] + Math.round(((next * share - before) / load) * (cuts[piece + 1] - cuts[piece])),
      );
    }
    before += load;
  }
  return [...result.add(cuts[cuts.length - 1])];
}

/** First fit, in the order of the model, so that small neighbouring groups share a core. */
function pack(
  splits: Split[],
  usages: Usage[][],
  hardware: MeshHardware,
): Pick<Partition, 'cores' | 'coreOf'> {
  const cores: Core[] = [];
  const coreOf = splits.map(({ cuts }, group) =>
    usages[group].map((usage, piece) => {
      // A core holds one piece of a group, so that a sender has one axon to it.
      let index = cores.findIndex(
        (core) => core.pieces.at(-1)?.group !== group && fitsBeside(core.usage, usage, hardware.core),
      );
      if (index < 0) index = cores.push({ pieces: [], usage: totalUsage([]) }) - 1;
      cores[index].pieces.push({ group, start: cuts[piece], end: cuts[piece + 1] });
      cores[index].usage = totalUsage([cores[index].usage, usage]);
      return index;
    }),
  );
  return { cores, coreOf };
}

/**
 * Cuts groups until every piece fits a core, or throws a `FitError`. Cutting a group adds axons to its
 * senders, so each round measures again and aims at a lower utilization.
 */
export function partition(target: string, netlist: Netlist, hardware: MeshHardware): Partition {
  const { groups, bundles } = netlist;
  const refuseIfAny = (refusals: Refusal[]): void => {
    if (refusals.length > 0) throw new FitError(target, refusals);
  };
  const needCores = (needed: number): void =>
    refuseIfAny(needed > coresOf(hardware.mesh) ? coreShortage(netlist, hardware, needed) : []);
  const loadOf = (usage: Usage): number => tightest(usage, hardware.core).load;

  const { longestDelay = Infinity, neurons } = hardware.core;
  const fix = 'Shorten the delay, or use a longer dt.';
  refuseIfAny(
    bundles.flatMap(({ name, delay }) => overLimit(name, 'steps of delay', [delay, longestDelay], fix)),
  );
  needCores(Math.ceil(groups.reduce((sum, { size }) => sum + size, 0) / neurons));

  let splits = groups.map((group) =>
    splitAt(group, balancedCuts([0, group.size], [1], Math.ceil(group.size / neurons))),
  );
  for (let round = 0; ; round++) {
    const usages = measure(netlist, splits, hardware);
    needCores(Math.ceil(loadOf(totalUsage(usages.flat()))));
    const overfull = usages.map((pieces) => pieces.filter((usage) => loadOf(usage) > 1));
    if (overfull.flat().length === 0) {
      const packed = pack(splits, usages, hardware);
      needCores(packed.cores.length);
      return { netlist, hardware, splits, ...packed };
    }
    refuseIfAny(
      overfull.flatMap((pieces, group) => {
        const alone = pieces.find((usage) => usage.neurons === 1);
        return alone ? [neuronShortage(groups[group].name, alone, hardware)] : [];
      }),
    );
    splits = splits.map((split, group) => {
      if (overfull[group].length === 0) return split;
      const loads = usages[group].map(loadOf);
      const wanted = Math.ceil(loads.reduce((sum, load) => sum + load) * (1 + round ** 2 / 50));
      return splitAt(groups[group], balancedCuts(split.cuts, loads, Math.max(wanted, loads.length)));
    });
  }
}
