// The instructions that are too long to repeat in microcode. src/engine and src/ir/random.ts define their results.

import { POISSON_MEAN_BITS } from '../../compile/instructions.js';
import { POISSON_PART } from '../../engine/poisson.js';
import { GOLDEN, MIX, RANDOM_BITS } from '../../ir/random.js';
import { INT32 } from '../intervals.js';
import { type Assembler, Label, type Operand, type Step, type Variable } from './assembler.js';
import { SEED_WORD, STEP_WORD } from './layout.js';

type Name = 'poisson' | 'nextTerm' | 'keys' | 'scale' | 'clz';
export type Keys = [Variable, Variable];

/** No Poisson term after this one is above 0. */
const MOST_TERMS = 48;
const HASH: Step[] = ['fold16', ['multiply', MIX[0]], 'fold15', ['multiply', MIX[1]], 'fold16'];

export const randomSteps = ([first, second]: Keys, index: Operand): Step[] => [
  ['load', index],
  ['multiply', GOLDEN],
  ['add', first],
  'fold16',
  ['multiply', MIX[0]],
  ['xor', second],
  'fold15',
  ['multiply', MIX[1]],
  ['floor', 32 - RANDOM_BITS],
  ['and', 2 ** RANDOM_BITS - 1],
];

/** Each takes its last operand in the accumulator and the others in `first` and `second`, and gives the accumulator. */
export class Subroutines {
  readonly first: Variable;
  readonly second: Variable;
  /** What `keys` gives. */
  readonly keys: Keys;
  /** A Poisson draw's part of the mean, the latest term of its series, and that term's number. */
  private readonly series: Record<'mean' | 'term' | 'number', Variable>;
  private readonly labels = new Map<Name, Label>();

  constructor(private readonly code: Assembler) {
    this.first = this.variable();
    this.second = this.variable();
    this.keys = [this.variable(), this.variable()];
    this.series = { mean: this.variable(), term: this.variable(), number: this.variable() };
  }

  call(name: Name): Step {
    if (!this.labels.has(name)) this.labels.set(name, new Label());
    return ['call', this.labels.get(name) as Label];
  }

  /** Writes those that have been called, also by one another. */
  write(): void {
    const bodies: Record<Name, () => void> = {
      poisson: () => this.poisson(),
      nextTerm: () => this.nextTerm(),
      keys: () => this.keysOfStream(),
      scale: () => this.scale(),
      clz: () => this.clz(),
    };
    for (const [name, label] of this.labels) {
      this.code.remark(`subroutine ${name}`);
      this.code.place(label);
      bodies[name]();
      this.code.emit('return');
    }
  }

  private variable(): Variable {
    return this.code.variable('global');
  }

  private keysOfStream(): void {
    const [base, step] = [this.variable(), { address: STEP_WORD }];
    this.code.emit(['store', base], ['load', { address: SEED_WORD }], ['add', GOLDEN], ...HASH);
    this.code.emit(['xor', base], ...HASH, ['store', base]);
    this.code.emit(['add', step], ...HASH, ['store', this.keys[0]]);
    this.code.emit(['load', base], ['add', GOLDEN], ...HASH, ['xor', step], ...HASH, ['store', this.keys[1]]);
  }

  private clz(): void {
    const { code } = this;
    const [word, count] = [this.variable(), this.variable()];
    code.emit(['store', word], 'isZero', ['multiply', 32], ['store', count]);
    code.skip('jumpUnlessZero', () => {
      for (const distance of [16, 8, 4, 2, 1]) {
        code.emit(['load', word], ['and', -1 << (32 - distance)]);
        code.skip('jumpUnlessZero', () => {
          code.emit(['load', word], ['multiply', 2 ** distance], ['store', word]);
          code.increase(count, distance);
        });
      }
    });
    code.emit(['load', count]);
  }

  /** `first * second / 2 ** accumulator`, rounded and saturated. */
  private scale(): void {
    const { code } = this;
    const [by, right, sign, result] = Array.from({ length: 4 }, () => this.variable());
    const [saturated, end] = [new Label(), new Label()];
    code.emit(['max', -31], ['min', 62], ['store', by], ['max', 0], ['store', right]);
    code.emit(['add', 31], ['min', 63], ['store', result]);
    // It fits if every bit from the 31st on equals the sign, and rounding has not carried into the sign.
    code.emit(['load', this.first], ['multiply', this.second], ['floor', 63], ['store', sign]);
    code.emit(['floor', result], ['xor', sign], ['jumpUnlessZero', saturated]);
    code.emit(['nearest', right], ['store', result], ['less', 0], ['add', sign], ['subtract', 1]);
    code.emit(['jumpIfZero', saturated]);
    // A shift to the left doubles the result, for as long as that fits.
    const doubling = code.place();
    code.emit(['load', by], ['less', 0], ['jumpIfZero', end]);
    code.increase(by);
    code.emit(['load', result], ['jumpIfZero', end], ['add', result], ['store', result]);
    code.emit(['xor', sign], ['jumpIfNegative', saturated], ['jump', doubling]);
    code.place(saturated);
    code.emit(['load', sign], ['xor', INT32.high], ['store', result]);
    code.place(end);
    code.emit(['load', result], ['max', -INT32.high]);
  }

  /** `term * mean / number`, rounded down. The product can take all 32 bits, so a reciprocal comes close from below. */
  private nextTerm(): void {
    const { code } = this;
    const { mean, term, number } = this.series;
    const remainder = this.variable();
    const reciprocals = Array.from({ length: MOST_TERMS }, (_, k) => Math.floor(2 ** 30 / Math.max(k, 1)));
    code.increase(number);
    code.emit(['load', term], ['multiply', mean], ['floor', POISSON_MEAN_BITS], ['store', remainder]);
    code.emit(['floor', POISSON_MEAN_BITS + 1], ['multiply', code.table(reciprocals, number)], ['floor', 29]);
    code.emit(
      ['store', term],
      ['multiply', number],
      ['multiply', -1],
      ['add', remainder],
      ['store', remainder],
    );
    const correcting = code.place();
    code.emit(['load', remainder], ['subtract', number], ['store', remainder]);
    code.skip('jumpIfNegative', () => {
      code.increase(term);
      code.emit(['jump', correcting]);
    });
    code.emit(['load', term]);
  }

  /** The mean is in the accumulator, the stream in `first` and the index in `second`. Sums here are unsigned. */
  private poisson(): void {
    const { code } = this;
    const { mean, term, number } = this.series;
    const [left, count, total, bits, drawn] = Array.from({ length: 5 }, () => this.variable());
    const firstTerm: Step[] = [
      ['load', 0],
      ['store', number],
      ['load', 2 ** POISSON_MEAN_BITS],
      ['store', term],
    ];
    code.emit(['max', 0], ['store', left], ['load', 0], ['store', count]);
    const part = code.place();
    code.emit(['load', left], ['min', POISSON_PART], ['store', mean]);
    code.skip('jumpIfZero', () => {
      code.emit(['load', left], ['subtract', mean], ['store', left]);
      code.emit(['load', this.first], this.call('keys'), ...randomSteps(this.keys, this.second), [
        'store',
        bits,
      ]);
      code.increase(this.first);

      code.emit(['load', 0], ['store', total], ...firstTerm);
      const summing = code.place();
      code.emit(['add', total], ['store', total], this.call('nextTerm'), ['jumpUnlessZero', summing]);
      code.emit(['load', total], ['less', 0], ['multiply', bits], ['multiply', 2 ** (32 - RANDOM_BITS)]);
      code.emit(['store', drawn], ['load', total], ['multiply', bits], ['floor', RANDOM_BITS]);
      code.emit(['add', drawn], ['store', drawn], ...firstTerm);

      const searching = code.place();
      code.emit(['load', drawn]);
      code.skip('jumpIfNegative', () => code.emit(['less', term], ['jumpUnlessZero', part]));
      code.emit(['load', drawn], ['subtract', term], ['store', drawn]);
      code.increase(count);
      code.emit(this.call('nextTerm'), ['jump', searching]);
    });
    code.emit(['load', count]);
  }
}
