import { type Expected, type ExpectedOptions, readExpected } from '../../formats/expected.js';
import type { Tree } from '../../formats/hdf5/tree.js';
import type { ModelOptions } from '../../formats/loaded-model.js';
import { toGraph } from '../../formats/nir/graph.js';
import { importNir } from '../../formats/nir/import.js';
import { formatFlags } from '../../formats/nir/option-flags.js';
import { InputError } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import type { Sample } from '../../ir/trace.js';
import { explainedByRounding, shiftOf } from '../../run/expected.js';
import { type Difference, type Evidence, measureDifference } from '../../run/expected-cells.js';
import { type Convention, Conventions } from './conventions.js';

export interface SearchOptions extends ExpectedOptions {
  /** Options that are known, and so are not searched. */
  given?: ModelOptions;
  seed?: number;
  onProgress?: (fraction: number) => void;
}

/** The convention that matches, or else the nearest. */
export interface SearchResult {
  options: ModelOptions;
  /** Whether it gave the expected output on the samples that the search used, perhaps some steps off. */
  matches: boolean;
}

/** Every convention runs on a few samples, of about this many steps in all. */
const PROBE = { steps: 400, fewest: 2, most: 16 };
/** One that matches there is confirmed on more. Samples that refute it join the probe, and the search starts again. */
const CONFIRMING_SAMPLES = 256;
const REFUTING_SAMPLES = 8;
const ROUNDS = 4;
/** A search gives up after this many networks in a row without progress, and more for a graph with many nodes. */
const PATIENCE = { likely: 50, unlikely: 30 };
/** Progress is a score below this share of the best so far. */
const PROGRESS = 0.85;
/** A framework that the file does not point to counts as the nearest only if it is this much nearer. */
const UNLIKELY_PENALTY = 2;

interface Candidate {
  convention: Convention;
  network: Network;
  difference: Difference;
  /** The differing cells, after a shift in time where that explains them. */
  differing: number;
  /** 0 for a match, and larger the less alike the outputs are. */
  score: number;
}

/** Options that change nothing give the same neurons, which need not run again. */
function fingerprint({ populations, outputs }: Network): string {
  const brief = (_key: string, value: unknown): unknown =>
    value instanceof Float64Array ? value.reduce((hash, each, k) => hash + each * Math.sin(k + 1), 0) : value;
  return JSON.stringify([populations, outputs], brief);
}

/** A best-first search on one probe: it tries the neighbours of the nearest convention that it has not left yet. */
class Round {
  readonly candidates: Candidate[] = [];
  private readonly seen = new Set<string>();
  private readonly expanded = new Set<Candidate>();

  constructor(
    private readonly search: Search,
    private readonly probe: number[],
  ) {}

  get best(): Candidate | undefined {
    return this.nearest(this.candidates);
  }

  /** Each candidate, as it is run. */
  async *run(): AsyncGenerator<Candidate> {
    const { conventions } = this.search;
    const starts = conventions.starts();
    const likely = starts.filter(({ from }) => conventions.likely.includes(from));
    yield* this.explore(likely, PATIENCE.likely);
    const others = starts.filter((start) => !likely.includes(start));
    yield* this.explore(others, likely.length > 0 ? PATIENCE.unlikely : 2 * PATIENCE.likely);
  }

  private nearest(candidates: Candidate[]): Candidate | undefined {
    return candidates.reduce<Candidate | undefined>(
      (best, each) => (best && best.score <= each.score ? best : each),
      undefined,
    );
  }

  private async *explore(starts: Convention[], patience: number): AsyncGenerator<Candidate> {
    const { search } = this;
    const first = this.candidates.length;
    let [record, idle] = [Infinity, 0];
    for (let queue = starts; queue.length > 0; ) {
      for (const convention of queue) {
        if (idle >= Math.max(patience, queue.length)) return;
        const flags = formatFlags(search.conventions.options(convention));
        const network = this.isNew(flags) && search.load(convention);
        if (!network || !this.isNew(fingerprint(network))) continue;
        const candidate = await search.evaluate(convention, network, this.probe);
        if (!candidate) continue;
        this.candidates.push(candidate);
        [record, idle] = candidate.score < PROGRESS * record ? [candidate.score, 0] : [record, idle + 1];
        yield candidate;
      }
      const next = this.nearest(this.candidates.slice(first).filter((each) => !this.expanded.has(each)));
      if (next) this.expanded.add(next);
      // A framework whose default step is unstable has no candidate to start from, but its other steps may be.
      const unstarted = queue === starts ? starts.filter((start) => !search.load(start)) : [];
      queue = [...(next ? [next.convention] : []), ...unstarted].flatMap((each) =>
        search.conventions.neighbours(each),
      );
    }
  }

  private isNew(key: string): boolean {
    return !this.seen.has(key) && !!this.seen.add(key);
  }
}

class Search {
  private tried = 0;
  private readonly pool: number[];

  constructor(
    readonly conventions: Conventions,
    readonly load: (convention: Convention) => Network | undefined,
    private readonly evidence: Evidence,
    private readonly onProgress?: (fraction: number) => void,
  ) {
    const { length } = evidence.samples;
    const count = Math.min(length, CONFIRMING_SAMPLES);
    this.pool = Array.from({ length: count }, (_, k) => Math.floor((k * length) / count));
  }

  /** Nothing, if the float engine refuses the network, as it does an unstable one. */
  async evaluate(convention: Convention, network: Network, chosen: number[]): Promise<Candidate | undefined> {
    const difference = await measureDifference(network, this.evidence, chosen).catch(unlessInputError);
    if (!difference) return undefined;
    const shift = shiftOf(difference);
    const differing = shift === undefined ? difference.differing : (difference.byShift.get(shift) as number);
    const distance = shift === undefined && differing > 0 ? difference.distance : 0;
    const gap = differing / Math.max(difference.active, 1) + (Number.isFinite(distance) ? distance : 1);
    const score = this.conventions.likely.includes(convention.from) ? gap : UNLIKELY_PENALTY * gap;
    return { convention, network, difference, differing, score };
  }

  async run(): Promise<{ convention?: Convention; matches: boolean }> {
    let probe = this.firstProbe();
    let nearest: Candidate | undefined;
    for (let count = 0; count < ROUNDS; count++) {
      const round = new Round(this, probe);
      let refuting: number[] = [];
      for await (const candidate of round.run()) {
        this.tried++;
        this.onProgress?.(this.tried / (this.tried + PATIENCE.likely));
        // One sample in many may differ through rounding alone.
        const nearly = probe.length > REFUTING_SAMPLES && candidate.difference.bySample.size === 1;
        if (candidate !== round.best || !(candidate.differing === 0 || nearly)) continue;
        const failing = await this.failing(candidate);
        if (failing.length === 0) return { convention: await this.simplest(candidate), matches: true };
        if (failing.some((sample) => probe.includes(sample))) continue;
        refuting = failing.slice(0, REFUTING_SAMPLES);
        break;
      }
      nearest = round.best;
      if (refuting.length === 0) break;
      probe = [...probe, ...refuting];
    }
    return {
      convention: nearest?.convention,
      matches: !!nearest && (await this.failing(nearest)).length === 0,
    };
  }

  /** The samples with the most expected activity, since silence fits many conventions. */
  private firstProbe(): number[] {
    const { samples, expected } = this.evidence;
    const activity = (sample: number): number =>
      expected.signals.reduce((total, { values, size, steps = 1 }) => {
        const own = values.subarray(sample * steps * size, (sample + 1) * steps * size);
        return total + Float64Array.from(own).reduce((sum, value) => sum + Math.abs(value), 0);
      }, 0);
    const count = Math.min(Math.max(Math.ceil(PROBE.steps / samples[0].steps), PROBE.fewest), PROBE.most);
    const ranked = this.pool.map((sample) => [sample, activity(sample)]).sort((a, b) => b[1] - a[1]);
    return ranked.slice(0, count).map(([sample]) => sample);
  }

  /** The samples of the pool that a candidate gets wrong, for a reason other than rounding or a shift in time. */
  private async failing({ network }: Pick<Candidate, 'network'>): Promise<number[]> {
    const difference = await measureDifference(network, this.evidence, this.pool);
    if (shiftOf(difference) !== undefined) return [];
    const explained = await explainedByRounding(network, this.evidence, difference);
    return [...difference.bySample.keys()].filter((sample) => !explained.has(sample));
  }

  /** Drops the options that the path to a match picked up, but that the match does not need. */
  private async simplest({ convention }: Pick<Candidate, 'convention'>): Promise<Convention> {
    for (const simpler of this.conventions.simpler(convention)) {
      const network = this.load(simpler);
      if (network && (await this.failing({ network })).length === 0)
        return this.simplest({ convention: simpler });
    }
    return convention;
  }
}

function unlessInputError(error: unknown): undefined {
  if (error instanceof InputError) return undefined;
  throw error;
}

/**
 * Finds how a NIR graph was stepped by the framework that gave the output in `expectedFile`. `samplesFor` reads the
 * input for one reading of the graph.
 */
export async function findConvention(
  tree: Tree,
  name: string,
  expectedFile: string,
  samplesFor: (network: Network) => Promise<readonly Sample[]>,
  { given = {}, seed, onProgress, ...reading }: SearchOptions = {},
): Promise<SearchResult> {
  const graph = toGraph(tree);
  const conventionsFor = (expected?: Expected): Conventions => new Conventions(graph, given, expected);
  const loadWith = (conventions: Conventions) => (convention: Convention) => {
    try {
      return importNir(tree, name, conventions.options(convention)).network;
    } catch (error) {
      return unlessInputError(error);
    }
  };

  const blind = conventionsFor();
  const starts = blind.starts();
  let network: Network | undefined;
  for (const start of starts) network ??= loadWith(blind)(start);
  // If no framework can read the graph, the likeliest one's error says why.
  network ??= importNir(tree, name, blind.options(starts[0])).network;
  const samples = await samplesFor(network);
  const expected = await readExpected(expectedFile, network, samples, reading);

  const conventions = conventionsFor(expected);
  const search = new Search(conventions, loadWith(conventions), { samples, expected, seed }, onProgress);
  const { convention = starts[0], matches } = await search.run();
  return { options: conventions.options(convention), matches };
}
