import type { LayerGraph } from '../../compile/layers/graph.js';
import { arrange, type Hops, hopsAtRandom, hopsOf, type Tile } from '../../compile/place/mesh.js';
import type { Partition } from '../../compile/place/partition.js';
import { trafficOf } from '../../compile/place/routes.js';
import { tightest, totalUsage } from '../../compile/place/usage.js';
import { sum } from '../../ir/numbers.js';
import type { Figure, LayoutUnit } from './backend.js';

export interface Report {
  figures: Figure[];
  layout: LayoutUnit[];
}

/** How much has run since the network was loaded. A sample is a run that starts from step 0. */
export interface Elapsed {
  steps: number;
  samples: number;
}

export interface Activity extends Elapsed {
  /** For each bundle, how often each of its senders sent. */
  sent: ArrayLike<number>[];
  /** For each group, how often each neuron fired. Empty for one that has no spikes. */
  fired: Float64Array[];
  /** By core: the packets that found its queue full, and the synapses that they would have reached. */
  dropped?: { packets: Float64Array; synapses: Float64Array };
}

export const counter = (name: string, value: number, unit = ''): Figure => ({ name, value, unit });

const estimate = (name: string, value: number, unit: string): Figure => ({
  name,
  value,
  unit,
  estimate: true,
});

export function energyFigures(picojoules: number, { steps, samples }: Elapsed): Figure[] {
  return [
    estimate('energy per step', picojoules / steps / 1e3, 'nJ'),
    estimate('energy per sample', picojoules / Math.max(samples, 1) / 1e6, 'µJ'),
  ];
}

export function timeFigure(nanoseconds: number, { steps }: Elapsed): Figure {
  return estimate('time per step', nanoseconds / steps / 1e3, 'µs');
}

/** What one core did. */
interface Work extends Hops {
  synapticOperations: number;
  packets: number;
  drops: number;
  firing: number;
  quiet: number;
}

function costOf(work: Work, prices: Partition['hardware']['picojoules']): number {
  return (
    work.synapticOperations * prices.synapticOperation +
    work.firing * prices.firingNeuron +
    work.quiet * prices.quietNeuron +
    work.packets * prices.packet +
    work.eastWest * prices.hopEastWest +
    work.northSouth * prices.hopNorthSouth
  );
}

function workFigures(works: Work[]): Figure[] {
  const total = (part: keyof Work): number => sum(works.map((work) => work[part]));
  return [
    counter('synaptic operations', total('synapticOperations')),
    counter('packets', total('packets')),
    counter('hops', total('eastWest') + total('northSouth')),
    counter('queue drops', total('drops')),
  ];
}

/** Places the cores of a partition on the mesh, and says what they hold and what they have done. */
export class MeshReport {
  readonly tiles: Tile[];
  private readonly synapses: Float64Array;

  constructor(private readonly partition: Partition) {
    const traffic = trafficOf(partition);
    this.tiles = arrange(traffic, partition.hardware.mesh);
    this.synapses = traffic.synapticOperations;
  }

  of(activity?: Activity): Report {
    const { cores, netlist, hardware } = this.partition;
    const total = totalUsage(cores.map(({ usage }) => usage));
    const ran = activity && activity.steps > 0 ? this.ran(activity) : undefined;
    const atRest = estimate(
      'energy per step at rest',
      (total.neurons * hardware.picojoules.quietNeuron) / 1e3,
      'nJ',
    );
    const figures = [
      counter('cores', cores.length),
      counter('neurons', total.neurons),
      counter('synapses', sum(this.synapses)),
      counter('synapse memory', total.synapseBytes, 'bytes'),
      counter('axons', total.inputAxons),
      ...(ran?.figures ?? [atRest]),
    ];
    const layout = cores.map(({ pieces, usage }, core) => ({
      name: `core ${core}`,
      ...this.tiles[core],
      holds: pieces.map(({ group }) => netlist.groups[group].name),
      load: tightest(usage, hardware.core).load,
      figures: [
        counter('neurons', usage.neurons),
        counter('synapse memory', usage.synapseBytes, 'bytes'),
        counter('input axons', usage.inputAxons),
        counter('output axons', usage.outputAxons),
        ...(ran?.byCore[core] ?? []),
      ],
    }));
    return { figures, layout };
  }

  private ran(activity: Activity): { figures: Figure[]; byCore: Figure[][] } {
    const { cores, splits, coreOf, hardware } = this.partition;
    const { picojoules, nanoseconds, mesh } = hardware;
    const { steps, dropped } = activity;
    const traffic = trafficOf(this.partition, activity.sent);
    const firing = new Float64Array(cores.length);
    for (const [group, counts] of activity.fired.entries()) {
      for (let k = 0; k < counts.length; k++) firing[coreOf[group][splits[group].pieceOf[k]]] += counts[k];
    }
    const works = hopsOf(traffic, this.tiles).map((hops, core) => ({
      ...hops,
      synapticOperations: traffic.synapticOperations[core] - (dropped?.synapses[core] ?? 0),
      packets: sum(traffic.packets.map((row) => row[core])),
      drops: dropped?.packets[core] ?? 0,
      firing: firing[core],
      quiet: cores[core].usage.neurons * steps - firing[core],
    }));
    const energies = works.map((work) => costOf(work, picojoules));
    const busiest = works.reduce((most, work) => Math.max(most, costOf(work, nanoseconds)), 0);
    const otherTiles = Math.max(new Set(this.tiles).size - 1, 0);
    const barrier = nanoseconds.barrier + nanoseconds.barrierPerTile * otherTiles;
    const random = estimate('hops if placed at random', Math.round(hopsAtRandom(traffic, mesh)), '');
    return {
      figures: [
        ...workFigures(works),
        ...(cores.length > 1 ? [random] : []),
        ...energyFigures(sum(energies), activity),
        timeFigure(busiest + barrier * steps, activity),
      ],
      byCore: works.map((work, core) => [...workFigures([work]), energyFigures(energies[core], activity)[1]]),
    };
  }
}

/** The report of a chip that is one core. */
export function singleCore({ layers }: LayerGraph, load: number, figures: Figure[]): Report {
  const core = { name: 'core 0', x: 0, y: 0, holds: layers.map(({ name }) => name), load, figures };
  return { figures: [counter('cores', 1), ...figures], layout: [core] };
}
