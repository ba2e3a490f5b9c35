import { basename, extname } from 'node:path';
import { transpose } from '../../compile/topology.js';
import { NetworkBuilder } from '../../ir/builder.js';
import type { Note } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { formatTime, parseTime } from '../../ir/units.js';
import { readHdf5 } from '../hdf5/read.js';
import { subtree, type Tree } from '../hdf5/tree.js';
import type { LoadedModel, ModelOptions } from '../loaded-model.js';
import { within } from '../place.js';
import { type NirGraph, type NirNode, textOf, toGraph } from './graph.js';
import { isSpiking, type Reset } from './neurons.js';
import { inferShapes, type Ports } from './shapes.js';
import { dependsOnDt, missingDt, recoverDt } from './time-step.js';
import { Wiring } from './wiring.js';

/** For a graph in which nothing depends on time. */
const ANY_DT = 1e-3;

type Tell = (level: Note['level'], message: string, subject?: string) => void;

function chooseDt(graph: NirGraph, given: ModelOptions['dt'], tell: Tell): number {
  const found = recoverDt(graph);
  if (given !== undefined) {
    const dt = parseTime(given, 'dt');
    if (found && Math.abs(dt / found.dt - 1) > 1e-3) {
      const [used, made] = [dt, found.dt].map(formatTime);
      tell('warning', `dt is ${used}, but the graph seems made for ${made}: ${found.evidence}.`);
    }
    return dt;
  }
  if (!found && dependsOnDt(graph)) throw missingDt(graph);
  const { dt, evidence } = found ?? { dt: ANY_DT, evidence: 'nothing in the graph depends on it' };
  tell('info', `Assumed dt = ${formatTime(dt)}: ${evidence}. --dt overrides it.`);
  return dt;
}

function chooseReset(
  { nodes }: NirGraph,
  name: string,
  given: Reset | undefined,
  tell: Tell,
): (node: NirNode) => Reset {
  const stored = (node: NirNode): boolean => textOf(subtree(node.tree, 'metadata'), 'reset') === 'subtract';
  const spiking = nodes.filter(isSpiking);
  const marked = spiking.filter(stored).map((node) => node.name);
  if (given === undefined && marked.length > 0) {
    tell(
      'info',
      `Assumed reset by subtraction in ${marked.join(', ')}: the metadata says so. --reset overrides it.`,
    );
  } else if (given === undefined && spiking.length > 0) {
    const to = spiking.some((node) => node.optional('v_reset')) ? 'v_reset' : '0';
    const assumed = `Assumed that a spike resets v to ${to}`;
    if (/subtract/i.test(name)) tell('warning', `${assumed}, but the file's name suggests --reset subtract.`);
    else
      tell('info', `${assumed}. NIR cannot say if it was trained to subtract; then give --reset subtract.`);
  }
  const resetOf = (node: NirNode): Reset => given ?? (stored(node) ? 'subtract' : 'zero');
  for (const node of spiking) {
    if (resetOf(node) === 'subtract' && node.optional('v_reset')?.values.some((value) => value !== 0)) {
      tell('warning', `${node.place} resets by subtraction, so its v_reset is not used.`, node.name);
    }
  }
  return resetOf;
}

/** Some exporters store every matrix as `[in, out]`. That shows only if the shapes fit no other way. */
function fitShapes(nodes: NirNode[], tell: Tell): Map<NirNode, Ports> {
  try {
    return inferShapes(nodes);
  } catch (asWritten) {
    for (const node of nodes) {
      const weight = node.optional('weight');
      if (weight?.shape.length !== 2) continue;
      const [rows, columns] = weight.shape;
      node.tree.children.set('weight', {
        shape: [columns, rows],
        values: transpose(weight.values, rows, columns),
      });
    }
    try {
      const shapes = inferShapes(nodes);
      tell('warning', 'The weights fit only as [in, out], so all were transposed, square ones too.');
      return shapes;
    } catch {
      throw asWritten;
    }
  }
}

function tellOddities(shapes: Map<NirNode, Ports>, tell: Tell): void {
  const reached = new Set([...shapes.keys()].filter(({ type }) => type === 'Input'));
  for (const node of reached) for (const { to } of node.outgoing) reached.add(to);
  const apart = [...shapes.keys()].filter((node) => !reached.has(node)).map(({ name }) => name);
  if (apart.length > 0) tell('info', `No Input reaches ${apart.join(', ')}.`);
  for (const [node, { input }] of shapes) {
    const declared = node.sizes('shape');
    if (declared && sizeOf(declared) !== sizeOf(input)) {
      tell(
        'warning',
        `The port "${node.name}" says [${declared}], but carries [${input}], which is used.`,
        node.name,
      );
    }
    for (const { from } of node.incoming.filter(({ repeated }) => repeated)) {
      tell(
        'warning',
        `The edge from "${from.name}" to "${node.name}" is listed again, and counts once.`,
        node.name,
      );
    }
    for (const { from } of node.incoming.filter(({ closing }) => closing)) {
      tell(
        'info',
        `The edge from "${from.name}" to "${node.name}" closes a cycle, and takes one step.`,
        node.name,
      );
    }
  }
}

/** The network that the groups of a NIR file describe. */
export function importNir(tree: Tree, name: string, options: ModelOptions = {}): LoadedModel {
  const notes: Note[] = [];
  const tell: Tell = (level, message, subject = name) => notes.push({ level, subject, message });
  const graph = toGraph(tree);
  const shapes = fitShapes(graph.nodes, tell);
  const dt = chooseDt(graph, options.dt, tell);
  const resetOf = chooseReset(graph, name, options.reset, tell);
  tellOddities(shapes, tell);
  const builder = new NetworkBuilder({ name, dt });
  new Wiring({ builder, shapes, dt, resetOf, notes }).connect(graph.nodes);
  return { network: builder.build(), notes };
}

export async function readNir(file: string, options: ModelOptions): Promise<LoadedModel> {
  const tree = await readHdf5(file);
  return within(file, () => importNir(tree, basename(file, extname(file)), options));
}
