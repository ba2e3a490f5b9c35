import { basename, extname } from 'node:path';
import { transpose } from '../../compile/topology.js';
import { NetworkBuilder } from '../../ir/builder.js';
import type { Note } from '../../ir/errors.js';
import { sizeOf } from '../../ir/network.js';
import { formatTime, parseTime } from '../../ir/units.js';
import { readHdf5 } from '../hdf5/read.js';
import type { Tree } from '../hdf5/tree.js';
import type { FrameworkName, LoadedModel, ModelOptions } from '../loaded-model.js';
import { within } from '../place.js';
import { dropBatchAxes } from './batch-axes.js';
import { FRAMEWORKS, fromFlags, likelyWriters } from './frameworks.js';
import { type NirGraph, type NirNode, type Tell, toGraph } from './graph.js';
import { neuronModel } from './neurons.js';
import { isPlain, resolveSettings } from './settings.js';
import { inferShapes, type Ports } from './shapes.js';
import { steppedModel } from './stepped-neurons.js';
import { dependsOnDt, graphFilters, missingDt, recoverDt, storedDt } from './time-step.js';
import { Wiring, type WiringContext } from './wiring.js';

/** For a graph in which nothing depends on time. */
const ANY_DT = 1e-3;

interface TimeStep {
  /** The network's time step. */
  dt: number;
  /** The step that the file's time constants are meant for. With `from`, the file's own evidence decides it. */
  trained: number;
}

function plainDt(graph: NirGraph, given: number | undefined, tell: Tell): number {
  const found = recoverDt(graph);
  if (given !== undefined) {
    if (found && Math.abs(given / found.dt - 1) > 1e-3) {
      const [used, made] = [given, found.dt].map(formatTime);
      tell('warning', `dt is ${used}, but the graph seems made for ${made}: ${found.evidence}.`);
    }
    return given;
  }
  if (!found && dependsOnDt(graph)) {
    const flags = fromFlags(likelyWriters(graph));
    throw missingDt(
      graph,
      `Or name the framework that trained it, which sets dt and the dynamics: ${flags}.`,
    );
  }
  const { dt, evidence } = found ?? { dt: ANY_DT, evidence: 'nothing in the graph depends on it' };
  tell('info', `Assumed dt = ${formatTime(dt)}: ${evidence}. --dt overrides it.`);
  return dt;
}

function chooseDt(graph: NirGraph, options: ModelOptions, tell: Tell): TimeStep {
  const given = options.dt === undefined ? undefined : parseTime(options.dt, 'dt');
  const { title, defaultDt, revealedDt } = FRAMEWORKS[options.from ?? 'nir'];
  if (defaultDt === undefined) {
    const dt = plainDt(graph, given, tell);
    return { dt, trained: dt };
  }
  const revealed = revealedDt?.(graphFilters(graph));
  const stored = storedDt(graph);
  const dt = given ?? stored ?? revealed ?? defaultDt;
  if (given === undefined && stored === undefined && revealed === undefined)
    tell('info', `Assumed dt = ${formatTime(dt)}, the default of ${title}. --dt overrides it.`);
  else if (given !== undefined && revealed !== undefined && Math.abs(given / revealed - 1) > 1e-3)
    tell('info', `A step counts as ${formatTime(dt)}. It decays as in ${title}, whatever --dt is.`);
  return { dt, trained: revealed ?? dt };
}

function tellWriter(writers: FrameworkName[], tell: Tell): void {
  if (writers.length === 0) return;
  const titles = writers.map((name) => FRAMEWORKS[name].title).join(' or ');
  tell(
    'warning',
    `The file looks like an export from ${titles}, whose neurons may not step as plain NIR's do. ` +
      `Add ${fromFlags(writers)}, or --expected with the framework's own output. --from nir keeps the plain reading.`,
  );
}

/** Some exporters store every matrix as `[in, out]`. That shows only if the shapes fit no other way. */
function fitShapes(nodes: NirNode[], tell: Tell): Map<NirNode, Ports> {
  dropBatchAxes(nodes, tell);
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
      tell('warning', `${node.place} says [${declared}], but carries [${input}], which is used.`, node.name);
    }
    for (const { from } of node.incoming.filter(({ repeated }) => repeated)) {
      tell(
        'warning',
        `The edge from ${from.place} to ${node.place} is listed again, and counts once.`,
        node.name,
      );
    }
    for (const { from } of node.incoming.filter(({ closing }) => closing)) {
      tell(
        'info',
        `The edge from ${from.place} to ${node.place} closes a cycle, and takes one step.`,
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
  const settings = resolveSettings(graph, name, options, tell);
  const { dt, trained } = chooseDt(graph, options, tell);
  const writers = options.from === undefined && !storedDt(graph) ? likelyWriters(graph) : undefined;
  tellWriter(writers ?? [], tell);
  tellOddities(shapes, tell);
  const modelOf: WiringContext['modelOf'] = (node, shape, bias) => {
    const own = settings.get(node);
    if (own && !isPlain(own)) return steppedModel(node, own, { shape, dt, trained, bias });
    return neuronModel(node, { shape, dt, bias, reset: own?.reset === 'subtract' ? 'subtract' : 'zero' });
  };
  const readouts = [...settings].filter(([, { readout }]) => readout === 'membrane');
  const membraneReadouts = new Set(readouts.map(([node]) => node.name));
  const builder = new NetworkBuilder({ name, dt });
  new Wiring({ builder, shapes, dt, modelOf, membraneReadouts, notes }).connect(graph.nodes);
  return { network: builder.build(), notes, ...(writers && { writers }) };
}

export async function readNir(file: string, options: ModelOptions): Promise<LoadedModel> {
  const tree = await readHdf5(file);
  return within(file, () => importNir(tree, basename(file, extname(file)), options));
}
