import type { Backend } from '../../backends/common/backend.js';
import { openTarget } from '../../backends/open.js';
import { InputError, type Note } from '../../ir/errors.js';
import type { Network } from '../../ir/network.js';
import { deriveSeed } from '../../ir/random.js';
import type { OnProgress } from '../../run/progress.js';
import { type Outcome, outcomeOf } from '../../verify/outcome.js';
import type { TrialOptions } from '../../verify/trial.js';
import { unlessUnfit, Variants } from '../../verify/variants.js';
import type { Settings } from '../../verify/verdict.js';
import { Verifier } from '../../verify/verifier.js';
import { Choice, type Memory, WORD_SETTINGS, type Word } from './bit-widths.js';
import { type HeldOutInput, type Split, split } from './held-out.js';
import { lengthen, search } from './search.js';

/** The search works to this share of each tolerance, or it would stop at lengths that pass by luck. */
const MARGIN = 0.75;
const CONFIRMING_SEEDS = 2;
/** The trade-off shows the result with this many bits added to every word. */
const NEIGHBOURS = [4, 2, 0, -1, -2];

/** The search starts from the settings of the backend. */
export type TuneOptions = TrialOptions;

/** How one choice of word lengths does on the whole input. */
export interface TradeOff extends Outcome {
  /** Bits added to every word of the result. Absent for the target as it was given. */
  offset?: number;
  memory: Memory;
}

/** The word lengths that `tune` found, what they save, and what they were confirmed on. */
export interface Tuning {
  /** `fail` if no word lengths verify. Then `settings` is empty. */
  verdict: 'pass' | 'fail';
  /** Changes to the target that was given. */
  settings: Settings;
  /** The memory with the target as it was given, and with `settings`. */
  before: Memory;
  after: Memory;
  words: Word[];
  tradeOff: TradeOff[];
  /** How many choices the search has run. */
  trials: number;
  /** Warnings about an input that tests little. */
  notes: Note[];
  /** Absent after a `fail`. */
  confirmation?: Confirmation;
}

/** The runs that the result has passed, and that the search did not see. */
export interface Confirmation {
  input: HeldOutInput;
  samples: number;
  seeds: number[];
  /** The most bits that a word had to be given beyond what the search found. */
  added: number;
}

async function firstToFail(tests: Variants[], { settings }: Choice): Promise<Variants | undefined> {
  for (const test of tests) if (!(await test.pass(settings))) return test;
  return undefined;
}

class Tuner {
  private readonly whole: Verifier;
  private readonly data: Split;
  private trials = 0;
  private activity = 'start';

  constructor(
    private readonly network: Network,
    private readonly backend: Backend,
    private readonly options: TuneOptions,
  ) {
    this.whole = this.verifier({});
    this.data = split(this.whole.trial.samples);
  }

  async run(): Promise<Tuning> {
    const { backend, whole } = this;
    const first = await whole.judge(backend);
    const { diagnostics } = first.free ?? (await whole.freeRun(backend));
    const given = Choice.of(backend.profile, whole.trial.network, diagnostics);
    if (!WORD_SETTINGS.some((setting) => given.bounds(setting))) {
      throw new InputError(
        `The target ${backend.profile.name} has no word lengths to tune. Try --target fixed.`,
      );
    }
    const before = given.memory;
    const tradeOff: TradeOff[] = [{ memory: before, ...outcomeOf(first) }];
    const found = await this.search(given);
    const confirmed = found && (await this.confirm(found));
    const { notes } = await whole.reference();
    const common = { before, tradeOff, trials: this.trials, notes };
    if (!confirmed)
      return { verdict: 'fail', settings: {}, after: before, words: [...given.words], ...common };

    const { choice, confirmation } = confirmed;
    this.activity = 'trade-off';
    for (const offset of NEIGHBOURS) {
      const resized = (by: number): Choice => choice.resized(({ bits }) => bits + by);
      const { memory, settings } = resized(offset);
      // Every word is at the end of the target's range already.
      if (offset !== 0 && resized(offset).equals(resized(offset - Math.sign(offset)))) continue;
      const judgement = await unlessUnfit(async () =>
        whole.judge(await openTarget(backend.profile, { settings })),
      );
      if (judgement) tradeOff.push({ offset, memory, ...outcomeOf(judgement) });
    }
    const { settings, memory: after, words } = choice;
    return { verdict: 'pass', settings, after, words: [...words], ...common, confirmation };
  }

  private async search(given: Choice): Promise<Choice | undefined> {
    const { rounding } = this.backend.profile.settings;
    const roundings = ['nearest', 'stochastic'].filter(
      (mode) => mode !== rounding?.value && rounding?.choices?.includes(mode),
    );
    for (const margin of [MARGIN, 1]) {
      const limits = Object.entries(this.whole.tolerancesOf(this.backend));
      const tolerances = Object.fromEntries(limits.map(([name, limit]) => [name, limit * margin]));
      const variants = this.variants(this.verifier({ samples: this.data.searched, tolerances }), () => {
        this.activity = `trial ${++this.trials}`;
      });
      for (const start of [given, given.resized(() => Infinity)]) {
        if (await variants.pass(start.settings)) return search(start, roundings, variants);
      }
    }
    return undefined;
  }

  /** Each attempt has seeds of its own, so the one that passes has had no part in the choice. */
  private async confirm(found: Choice): Promise<{ choice: Choice; confirmation: Confirmation } | undefined> {
    const { data, whole } = this;
    this.activity = 'confirmation';
    const own = this.variants(whole);
    let choice: Choice | undefined = found;
    for (let attempt = 0; choice; attempt++) {
      const seeds = Array.from({ length: CONFIRMING_SEEDS }, (_, k) =>
        deriveSeed(whole.trial.seed + 1, 1 + attempt * CONFIRMING_SEEDS + k),
      );
      const fresh = seeds.map((seed) => this.variants(this.verifier({ seed, samples: data.heldOut(seed) })));
      const failing = await firstToFail([own, ...fresh], choice);
      if (!failing) {
        const added = Math.max(0, ...choice.words.map(({ bits }, k) => bits - found.words[k].bits));
        return {
          choice,
          confirmation: { input: data.kind, samples: data.heldOut(seeds[0]).length, seeds, added },
        };
      }
      choice = await lengthen(choice, failing);
    }
    return undefined;
  }

  private verifier(changes: TrialOptions): Verifier {
    const onProgress: OnProgress = (fraction, stage) =>
      this.options.onProgress?.(fraction, `${this.activity}: ${stage}`);
    return new Verifier(this.network, { ...this.options, ...changes, onProgress });
  }

  private variants(verifier: Verifier, onTrial?: () => void): Variants {
    return new Variants(this.backend, async (variant) => {
      onTrial?.();
      return (await verifier.judge(variant, { stopEarly: true })).checks;
    });
  }
}

/** The shortest words with which a network still verifies. For a device, the work is done on its simulator. */
export function tune(network: Network, backend: Backend, options: TuneOptions = {}): Promise<Tuning> {
  return new Tuner(network, backend.simulator?.() ?? backend, options).run();
}
