import type { MeshHardware } from '../../compile/place/hardware.js';
import { type Bundle, deliveryOf, type Rows, rowsOf } from '../../compile/place/netlist.js';
import { type Partition, partition } from '../../compile/place/partition.js';
import { routingTable } from '../../compile/place/routes.js';
import type { Profile } from '../../compile/profile.js';
import type {
  Axis,
  BufferId,
  Instruction,
  Kernel,
  Operation,
  Program,
  ProgramBuffer,
  Topology,
} from '../../compile/program.js';
import { quantizeSettings } from '../../compile/settings.js';
import { delayRange } from '../../ir/delays.js';
import { type Network, sizeOf } from '../../ir/network.js';
import { sum } from '../../ir/numbers.js';
import { spanOf } from '../../ir/signals.js';

const WHOLE = { bits: 32, scale: 1, limit: 2 ** 31 - 1, storage: 32 } as const;
/** In a larger population, a counter visits the engine's list of spikes instead of every neuron. */
const LONGEST_SCANNED = 256;

/** With a delay for each synapse, a neuron has one row of the topology for each delay. On a chip they share an axon. */
function rowsByNeuron(program: Program, topology: Topology, neurons: number): Rows {
  const rows = rowsOf(program, topology) as Rows;
  const joined = Array.from({ length: neurons }, (): number[] => []);
  for (let row = 0; row < topology.pre; row++)
    for (const post of rows.targets(row)) joined[row % neurons].push(post);
  const targets = joined.map((list) => Int32Array.from(list));
  return { targets: (pre) => targets[pre] };
}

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
  const bundles = network.projections.map((projection): Bundle => {
    const { name, from, to, rule } = projection;
    const [pre, post] = [spanOf(network, from), spanOf(network, to)];
    const widths = Object.keys({ w: 0, ...rule?.variables }).map(
      (variable) => bits[`${name}:${variable}`] ?? (variable === 'w' ? bits[name] : undefined) ?? weightBits,
    );
    const history = program.buffers.find((buffer) => buffer.owner === name && buffer.history)?.history;
    const { topology } = deliveryOf(program, name);
    return {
      name,
      from: { group: indexOf.get(from.name), offset: pre.start, size: pre.size },
      to: { group: indexOf.get(to.name) as number, offset: post.start, size: post.size },
      delay: history?.delays[0] ?? delayRange(network, projection)[1],
      bits: sum(widths),
      rows: history ? rowsByNeuron(program, topology, history.neurons) : rowsOf(program, topology),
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

/** What a source's counter counts in this step, and in the steps after it. A held source counts all its steps at once. */
export interface Increment {
  source: BufferId;
  now: BufferId;
  next: BufferId;
}

const load = (buffer: BufferId, axis: Axis = 'own'): Instruction => ({
  op: 'load',
  buffer,
  offset: 0,
  axis,
  args: [],
});

function counterKernel(buffer: BufferId, counter: BufferId, increment?: Increment): Kernel {
  return {
    instructions: [
      load(buffer),
      { op: 'const', value: 0, args: [] },
      { op: 'eq', args: [0, 1] },
      increment ? load(increment.now, 'scalar') : { op: 'const', value: 1, args: [] },
      { op: 'select', args: [2, 1, 3] },
      load(counter),
      { op: 'add', args: [4, 5] },
    ],
    stores: [{ buffer: counter, value: 6 }],
  };
}

/** Adds, for each watched buffer, one that counts the steps in which each of its cells is not 0. */
export function withActivityCounters(
  program: Program,
  watched: BufferId[],
): { program: Program; counters: Map<BufferId, BufferId>; increments: Increment[] } {
  const [buffers, operations] = [[...program.buffers], [...program.operations]];
  const counters = new Map<BufferId, BufferId>();
  const increments: Increment[] = [];
  for (const buffer of new Set(watched)) {
    const { name, owner, role, length } = buffers[buffer];
    const control = (label: string, cells: number): BufferId =>
      buffers.push({
        name: `${name} ${label}`,
        owner,
        role: 'control',
        length: cells,
        initial: 0,
        format: WHOLE,
      }) - 1;
    const counter = control('counter', length);
    counters.set(buffer, counter);
    if (role === 'source') {
      const increment = { source: buffer, now: control('increment', 1), next: control('next increment', 1) };
      const { now, next } = increment;
      const moveOn: Kernel = { instructions: [load(next)], stores: [{ buffer: now, value: 0 }] };
      operations.push(
        {
          kind: 'map',
          owner,
          start: 0,
          end: length,
          kernel: counterKernel(buffer, counter, increment),
          when: now,
        },
        { kind: 'map', owner, start: 0, end: 1, kernel: moveOn, when: now },
      );
      increments.push(increment);
    } else if (role === 'event' && length > LONGEST_SCANNED) {
      const topology = { kind: 'oneToOne', pre: length, post: length } as const;
      operations.push({
        kind: 'synapses',
        owner,
        topology,
        gate: { side: 'pre', buffer },
        kernel: counterKernel(buffer, counter),
      });
    } else
      operations.push({ kind: 'map', owner, start: 0, end: length, kernel: counterKernel(buffer, counter) });
  }
  return { program: { ...program, buffers, operations }, counters, increments };
}
