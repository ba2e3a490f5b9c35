import { Saturation } from '../common/chip.js';
import { ACCESS, EVENTS, FIELD, NEURONS, QUEUE_DEPTH, REGISTERS, STATE_LIMIT } from './protocol.js';

const signed = (value: number, bits: number): number => (value << (32 - bits)) >> (32 - bits);

/** What a core has done. */
export class Counts {
  synapticOperations = 0;
  drops = 0;
  cycles = 0;
}

/** The open RTL of tinyODIN as its pins show it, for a host that sends an event only when the core is idle. */
export class Core {
  /** The low 12 bits of each neuron's word. */
  readonly potentials = new Int32Array(NEURONS);
  /** By neuron, since it was last cleared. */
  readonly saturations = new Int32Array(NEURONS);
  /** The other 20 bits: threshold, leak, disabled. */
  private readonly settings = new Int32Array(NEURONS);
  /** Two weights to a byte, row after row. */
  private readonly synapses = new Uint8Array((NEURONS * NEURONS) / 2);
  private readonly registers = new Int32Array(4);
  private readonly word = new Saturation(-STATE_LIMIT - 1, STATE_LIMIT);
  private readonly queue: number[] = [];
  private outputs: number[] = [];

  constructor(readonly counts = new Counts()) {}

  /** Takes one SPI frame, and returns the byte that a read gives. The memories answer only while the gate is set. */
  spi(frame: number): number {
    const [address, data] = [Math.floor(frame / FIELD), frame % FIELD];
    const access = address >> 16;
    const masked = (old: number): number => (old & (data >> 8)) | (data & ~(data >> 8) & 0xff);
    if (access === ACCESS.register)
      this.registers[address] = data & (address === REGISTERS.lastNeuron ? 0xff : 1);
    if (access === ACCESS.register || !this.registers[REGISTERS.gate]) return 0;
    if (access === ACCESS.writeSynapse || access === ACCESS.readSynapse) {
      const place = 4 * (address & 0x1fff) + ((address >> 13) & 3);
      if (access === ACCESS.writeSynapse) this.synapses[place] = masked(this.synapses[place]);
      return this.synapses[place];
    }
    const [n, shift] = [address & 0xff, 8 * ((address >> 8) & 3)];
    let word = (this.settings[n] << 12) | (this.potentials[n] & 0xfff);
    if (access === ACCESS.writeNeuron) {
      word = (word & ~(0xff << shift)) | (masked((word >>> shift) & 0xff) << shift);
      [this.potentials[n], this.settings[n]] = [signed(word, 12), word >>> 12];
    }
    return (word >>> shift) & 0xff;
  }

  /** Takes one input event, runs until the core is idle, and returns the output events in their order. */
  send(event: number): number[] {
    this.outputs = [];
    if (event === EVENTS.leakAll)
      for (let n = 0; n <= this.registers[REGISTERS.lastNeuron]; n++) this.leak(n);
    else if (event & EVENTS.leakOne) this.leak(event & 0xff);
    else this.queue.push(event);
    // An entry keeps its place in the queue until it is done.
    for (; this.queue.length > 0; this.queue.shift()) this.process(this.queue[0]);
    return this.outputs;
  }

  private process(entry: number): void {
    const { counts, registers } = this;
    const virtualWeight = entry & EVENTS.virtual ? signed(entry >> 4, 4) : 0;
    counts.cycles++;
    if (virtualWeight !== 0) {
      this.integrate(entry & 0xf, virtualWeight);
      return;
    }
    const row = entry & 0xff;
    for (let n = 0; n <= registers[REGISTERS.lastNeuron]; n++) {
      this.integrate(n, signed(this.synapses[(row * NEURONS + n) >> 1] >> (4 * (n & 1)), 4));
    }
    if (registers[REGISTERS.outputOnPop]) this.outputs.push(row);
  }

  private integrate(n: number, weight: number): void {
    this.counts.synapticOperations++;
    this.settle(n, this.word.of(this.potentials[n] + weight));
    this.saturations[n] += this.word.take();
  }

  private leak(n: number): void {
    const [v, leak] = [this.potentials[n], (this.settings[n] >> 12) & 0x7f];
    this.settle(n, v > 0 ? Math.max(v - leak, 0) : Math.min(v + leak, 0));
  }

  private settle(n: number, v: number): void {
    const { registers, queue, counts } = this;
    const [fires, disabled] = [v >= (this.settings[n] & 0xfff), this.settings[n] >> 19];
    counts.cycles += 2;
    this.potentials[n] = fires ? 0 : v;
    if (!fires || disabled) return;
    if (!registers[REGISTERS.outputOnPop]) this.outputs.push(n);
    if (registers[REGISTERS.openLoop]) return;
    if (queue.length < QUEUE_DEPTH) queue.push(n);
    else counts.drops++;
  }
}
