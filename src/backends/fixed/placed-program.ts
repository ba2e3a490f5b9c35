import type { MeshHardware } from '../../compile/place/hardware.js';
import { type Bundle, deliveryOf, rowsOf } from '../../compile/place/netlist.js';
import { type Partition, partition } from '../../compile/place/partition.js';
import { routingTable } from '../../compile/place/routes.js';
import type { Profile } from '../../compile/profile.js';
import type { BufferId, Kernel, Operation, Program, ProgramBuffer } from '../../compile/program.js';
import { quantizeSettings } from '../../compile/settings.js';
import { type Network, sizeOf } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { spanOf } from '../../ir/signals.js';
import { stepsIn } from '../../ir/units.js';

const WHOLE = { bits: 32, scale: 1, limit: 2 ** 31 - 1, storage: 32 } as const;

/** Reads only the program's topologies, so a network can be refused before it is calibrated. */
export function partitionProgram(
  network: Network,
  program: Program,
  profile: Profile,
  hardware: MeshHardware,
): Partition {
  const groups = network.populations.map(({ name, shape }) => ({ name, size: sizeOf(shape) }));
  const { weightBits, bits } = quantizeSettings(profile);
  const indexOf = new Map(groups.map(({ name }, index) => [name, index]));
  const bundles = network.projections.map(({ name, from, to, delay, rule }): Bundle => {
    const [pre, post] = [spanOf(network, from), spanOf(network, to)];
    const words = Object.keys({ w: 0, ...rule?.variables }).map(
      (variable) => bits[`${name}:${variable}`] ?? (variable === 'w' ? bits[name] : undefined) ?? weightBits,
    );
    return {
      name,
      from: { group: indexOf.get(from.name), offset: pre.start, size: pre.size },
      to: { group: indexOf.get(to.name) as number, offset: post.start, size: post.size },
      delay: stepsIn(delay, network.dt),
      bits: sum(words),
      rows: rowsOf(program, deliveryOf(program, name).topology),
    };
  });
  return partition(profile.name, { name: network.name, groups, bundles }, hardware);
}

/** The same program, with each population's update as one operation for each core that holds a piece of it. */
export function onCores(program: Program, { netlist, splits }: Partition): Program {
  const cutsOf = new Map(netlist.groups.map(({ name }, group) => [name, splits[group].cuts]));
  const operations = program.operations.flatMap((operation): Operation[] => {
    const cuts = cutsOf.get(operation.owner);
    if (operation.kind !== 'map' || !cuts) return [operation];
    return cuts.slice(1).map((end, piece) => ({ ...operation, start: cuts[piece], end }));
  });
  return { ...program, operations };
}

/** Adds each projection's routing table, and the core of each piece, as index buffers. One core needs none. */
export function withRoutingTables(program: Program, partition: Partition): Program {
  const { netlist, cores, coreOf } = partition;
  if (cores.length < 2) return program;
  const table = (owner: string, label: string, initial: Int32Array): ProgramBuffer => {
    return {
      name: `${owner}:#${label}`,
      owner,
      role: 'index',
      length: initial.length,
      initial,
      format: WHOLE,
    };
  };
  const pieces = netlist.groups.map(({ name }, group) =>
    table(name, 'cores', Int32Array.from(coreOf[group])),
  );
  const routes = netlist.bundles.flatMap((bundle) => {
    const { start, cores: ends } = routingTable(partition, bundle);
    return [table(bundle.name, 'axonStart', start), table(bundle.name, 'axonCores', ends)];
  });
  return { ...program, buffers: [...program.buffers, ...pieces, ...routes] };
}

/** Adds, for each watched buffer, one that counts the steps in which each of its cells is not 0. */
export function withTallies(
  program: Program,
  watched: BufferId[],
): { program: Program; tallies: Map<BufferId, BufferId> } {
  const [buffers, operations] = [[...program.buffers], [...program.operations]];
  const tallies = new Map<BufferId, BufferId>();
  for (const buffer of new Set(watched)) {
    const { name, owner, role, length } = buffers[buffer];
    const tally =
      buffers.push({ name: `${name} tally`, owner, role: 'control', length, initial: 0, format: WHOLE }) - 1;
    const kernel: Kernel = {
      instructions: [
        { op: 'load', buffer, offset: 0, axis: 'own', args: [] },
        { op: 'const', value: 0, args: [] },
        { op: 'eq', args: [0, 1] },
        { op: 'not', args: [2] },
        { op: 'load', buffer: tally, offset: 0, axis: 'own', args: [] },
        { op: 'add', args: [3, 4] },
      ],
      stores: [{ buffer: tally, value: 5 }],
    };
    // Few neurons spike, and the engine has a list of those.
    const topology = { kind: 'oneToOne', pre: length, post: length } as const;
    operations.push(
      role === 'event'
        ? { kind: 'synapses', owner, topology, gate: { side: 'pre', buffer }, kernel }
        : { kind: 'map', owner, start: 0, end: length, kernel },
    );
    tallies.set(buffer, tally);
  }
  return { program: { ...program, buffers, operations }, tallies };
}
