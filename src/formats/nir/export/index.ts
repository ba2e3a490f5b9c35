import { lower } from '../../../compile/lower/index.js';
import { splitByDelay } from '../../../ir/delays.js';
import { InputError, type Note } from '../../../ir/errors.js';
import { type Network, type Population, sizeOf } from '../../../ir/network.js';
import { dependencyOrder } from '../../../ir/order.js';
import { realize } from '../../../ir/realize.js';
import { findGroup, targetVariableOf } from '../../../ir/signals.js';
import { formatTime, stepsIn } from '../../../ir/units.js';
import type { Tree } from '../../hdf5/tree.js';
import { encodeHdf5 } from '../../hdf5/write.js';
import type { ImporterChoice, SaveOptions } from '../../loaded-model.js';
import { FRAMEWORKS } from '../frameworks.js';
import { toGraph } from '../graph.js';
import { storedDt } from '../time-step.js';
import { forImporter, importerDt } from './for-importer.js';
import { GraphWriter, type Link } from './graph-writer.js';
import { importerWarning } from './importers.js';
import { projectionMap } from './nodes.js';
import { findPrimitives, type Warn } from './primitives.js';
import type { Primitive } from './recognise.js';

function timeStepNote(dt: number, importer?: ImporterChoice): string {
  if (!importer)
    return `NIR has no time step. The metadata records it for Spikewright; give other tools ${formatTime(dt)}.`;
  const [own, assumed] = [dt, importerDt(importer)].map(formatTime);
  return `One step of ${own} is written as ${assumed}, which ${FRAMEWORKS[importer].title}'s importer assumes. Gains are moved into the weights.`;
}

function warnOfLosses(network: Network, warn: Warn): void {
  const { name, sources, populations, projections, protocol } = network;
  if (protocol?.length) warn(name, 'NIR has no protocol, so its phases are left out.');
  for (const source of sources.filter(({ kind }) => kind !== 'input')) {
    warn(source.name, `source "${source.name}": NIR holds no data, so it becomes an Input.`);
  }
  for (const projection of projections.filter(({ rule }) => rule)) {
    warn(
      projection.name,
      `projection "${projection.name}": NIR has no plasticity, so only its initial weights are written.`,
    );
  }
  const isDrawn = (values: unknown): boolean =>
    typeof values === 'string' && /\b(rand|normal|poisson)\s*\(/.test(values);
  const drawn = [
    ...populations.filter(({ parameters }) => Object.values(parameters).some(isDrawn)),
    ...projections.filter(
      ({ weights, delays, connectivity }) =>
        isDrawn(weights) || isDrawn(delays) || connectivity.kind === 'random',
    ),
  ];
  for (const part of drawn)
    warn(part.name, `"${part.name}" is random, and is written as seed 0 draws it.`, 'info');
}

/** A NIR Delay acts on neurons and not on synapses, so each distinct delay gets a weight node of its own. */
function withCommonDelays(network: Network, warn: Warn): Network {
  const taken = new Set(
    [...network.sources, ...network.populations, ...network.projections].map(({ name }) => name),
  );
  const projections = network.projections.flatMap((projection) => {
    const { name, delays, rule } = projection;
    if (rule?.deliver !== undefined) {
      throw new InputError(
        `projection "${name}": NIR has no synapse that delivers "${rule.deliver}". Write the model as .swn or .yaml, which hold all of it.`,
      );
    }
    if (delays === undefined) return [projection];
    const groups = splitByDelay(network, projection);
    warn(
      name,
      `projection "${name}": NIR has no delay for each synapse, so it is written as ${groups.length} projections, one for each delay.`,
      'info',
    );
    return groups.map((group) => {
      let partName = `${name}_delay${group.steps}`;
      while (taken.has(partName)) partName += '_';
      return { ...group.projection, name: partName };
    });
  });
  return { ...network, projections };
}

/** Ordered so that a reader's walk from the Input follows the projections without delay first. */
function linksOf(network: Network, primitives: Map<string, Primitive>, importer?: ImporterChoice): Link[] {
  const order = [...network.sources, ...dependencyOrder(network)].map(({ name }) => name);
  const links = network.projections.map((projection) => {
    const target = findGroup(network, projection.to.name, projection.name) as Population;
    const factors = primitives.get(target.name)?.factors.get(targetVariableOf(target, projection.to));
    const size = sizeOf(target.shape);
    const map = projectionMap(network, projection, factors ?? new Float64Array(size), importer !== undefined);
    return { projection, map, delay: stepsIn(projection.delay, network.dt) };
  });
  const rank = ({ projection }: Link): number => order.indexOf(projection.from.name);
  return links.sort((a, b) => rank(a) - rank(b) || a.delay - b.delay);
}

/** Whoever reads the graph adds a step on the edges that close its cycles, so those get a step less. */
function withoutClosingSteps(
  network: Network,
  primitives: Map<string, Primitive>,
  links: Link[],
  warn: Warn,
): Link[] {
  const draft = new GraphWriter(network, primitives, links, () => {});
  const edges = toGraph(draft.file()).nodes.flatMap(({ outgoing }) => outgoing);
  const closing = new Set(
    edges.filter((edge) => edge.closing).map(({ from, to }) => `${from.name}/${to.name}`),
  );
  return links.map((link) => {
    const { name } = link.projection;
    if (!closing.has(String(draft.lastEdges.get(name)?.join('/')))) return link;
    if (link.delay === 0)
      warn(name, `projection "${name}" closes a cycle in NIR, and so gains a step of delay.`);
    return { ...link, delay: Math.max(link.delay - 1, 0) };
  });
}

/** The groups of a NIR file, and notes on all that they could not hold. */
export function exportNir(model: Network, { importer }: SaveOptions = {}): { tree: Tree; notes: Note[] } {
  const notes: Note[] = [];
  const warn: Warn = (subject, message, level = 'warning') => notes.push({ level, subject, message });
  const realized = realize(model);
  notes.push(...lower(realized).notes);
  const network = withCommonDelays(realized, warn);
  const primitives = findPrimitives(network, warn);
  const dt = importer ? importerDt(importer) : network.dt;
  if (importer)
    for (const [name, own] of primitives) primitives.set(name, forImporter(own, network.dt, importer));
  const retimed = { ...network, dt };
  warn(network.name, timeStepNote(network.dt, importer), 'info');
  warnOfLosses(model, warn);
  const links = withoutClosingSteps(retimed, primitives, linksOf(network, primitives, importer), warn);
  return { tree: new GraphWriter(retimed, primitives, links, warn).file(), notes };
}

/** The file, with a warning of what other tools' importers would make of it. */
export async function encodeNir(
  network: Network,
  options: SaveOptions = {},
): Promise<{ content: Uint8Array; notes: Note[] }> {
  const { tree, notes } = exportNir(network, options);
  const graph = toGraph(tree);
  const message = importerWarning(graph, storedDt(graph) as number, options.importer);
  if (message) notes.push({ level: 'warning', subject: network.name, message });
  return { content: await encodeHdf5(tree), notes };
}
