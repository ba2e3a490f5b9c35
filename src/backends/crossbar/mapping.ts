import { clamp } from '../../ir/numbers.js';
import type { CrossbarSettings } from './settings.js';

/**
 * How a weight from -1 to 1 becomes conductances. Each slice holds one digit, also from -1 to 1, as the
 * difference of a plus and a minus cell. With an offset, a row's weights share their minus cell.
 */
export class Mapping {
  /** What a digit of 1 is worth in each slice, least significant first. They add up to 1. */
  readonly significances: number[];
  /** The difference in conductance that stands for a digit of 1. */
  readonly span: number;
  /** Levels of a digit's magnitude in a one-sided pair; else of the signed digit, of which 0 is one. */
  private readonly base?: number;
  private readonly oneSided: boolean;
  private readonly zero: number;

  constructor(private readonly settings: CrossbarSettings) {
    const { mapping, cellBits, slices, model } = settings;
    const range = model.gMax - model.gMin;
    this.oneSided = mapping === 'differential';
    this.span = mapping === 'offset' ? range / 2 : range;
    this.zero = this.oneSided ? model.gMin : model.gMin + range / 2;
    const base = cellBits === 'analog' ? undefined : 2 ** cellBits - (this.oneSided ? 0 : 1);
    this.base = base;
    this.significances = Array.from({ length: slices }, (_, slice) =>
      base === undefined ? 1 : (base ** slice * (base - 1)) / (base ** slices - 1),
    );
  }

  digit(weight: number, slice: number): number {
    const { base, oneSided } = this;
    const clipped = clamp(weight, -1, 1);
    if (base === undefined) return clipped;
    const top = base ** this.settings.slices - 1;
    // Balanced digits are the plain digits of the number plus half of its range.
    const whole = oneSided ? Math.round(Math.abs(clipped) * top) : Math.round(((clipped + 1) * top) / 2);
    const level = (Math.floor(whole / base ** slice) % base) / (base - 1);
    return oneSided ? Math.sign(clipped) * level : 2 * level - 1;
  }

  plus(digit: number): number {
    const { gMin, gMax } = this.settings.model;
    return this.zero + (gMax - gMin) * (this.oneSided ? Math.max(digit, 0) : digit / 2);
  }

  minus(digit: number): number {
    return this.plus(this.settings.mapping === 'offset' ? 0 : -digit);
  }
}
