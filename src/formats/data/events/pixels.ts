import { InputError } from '../../../ir/errors.js';
import { type InputSource, sizeOf } from '../../../ir/network.js';
import { counted } from '../../../ir/numbers.js';
import { formatShape } from '../array.js';
import type { EventOptions } from './options.js';
import { damagedAt, type EventSink, MOST_EVENTS } from './sink.js';

const N_MNIST_SENSOR = [34, 34];

interface Frame {
  channels: number;
  height: number;
  width: number;
}

/** Maps each event of one recording to a neuron of a source, through `--crop` and `--downsample`. */
export class PixelEvents implements EventSink {
  private times = new Float64Array(1024);
  private neurons = new Int32Array(1024);
  private count = 0;
  private sensorSize?: number[];
  private frame?: Frame;

  /** `position` is what the `at` of an event counts: bytes or events. */
  constructor(
    private readonly source: InputSource,
    private readonly file: string,
    private readonly position: 'byte' | 'event',
    private readonly options: EventOptions,
    readonly note: (message: string) => void,
  ) {}

  sensor(width: number, height: number): void {
    this.sensorSize = [width, height];
  }

  add(time: number, x: number, y: number, polarity: number, at: number): void {
    this.frame ??= this.frameOfSource();
    const { channels, height, width } = this.frame;
    const { sensorSize } = this;
    const { crop, downsample = 1 } = this.options;
    if (x < 0 || y < 0 || (sensorSize && (x >= sensorSize[0] || y >= sensorSize[1])))
      throw damagedAt(this.file, at, `x = ${x}, y = ${y} is outside the sensor`);
    const left = crop ? x - crop[0] : x;
    const top = crop ? y - crop[1] : y;
    if (crop && (left < 0 || top < 0 || left >= crop[2] || top >= crop[3])) return;
    const column = Math.floor(left / downsample);
    const row = Math.floor(top / downsample);
    if (column >= width || row >= height) throw this.outside(x, y, at, this.frame);
    if (this.count === this.times.length) this.grow();
    this.times[this.count] = time;
    this.neurons[this.count++] = ((channels === 2 ? polarity : 0) * height + row) * width + column;
  }

  /** Throws if there are none. */
  events(): { times: Float64Array; neurons: Int32Array } {
    if (!this.frame) throw new InputError(`${this.file} holds no events. Copy it again, or leave it out.`);
    if (this.count === 0) this.note('no event lies inside --crop.');
    return { times: this.times.subarray(0, this.count), neurons: this.neurons.subarray(0, this.count) };
  }

  private grow(): void {
    const { times, neurons, count } = this;
    if (count >= MOST_EVENTS)
      throw new InputError(
        `${this.file} is over the limit of ${counted(MOST_EVENTS)} events in a recording. Split it.`,
      );
    this.times = new Float64Array(2 * count);
    this.neurons = new Int32Array(2 * count);
    this.times.set(times);
    this.neurons.set(neurons);
  }

  private outside(x: number, y: number, at: number, { width, height }: Frame): InputError {
    const { downsample = 1 } = this.options;
    const sensor = this.sensorSize ? `The sensor has ${this.sensorSize.join(' x ')}. ` : '';
    const scaled = downsample > 1 ? `, even after --downsample ${downsample}` : '';
    return new InputError(
      `${this.file}, ${this.position} ${at}: x = ${x}, y = ${y} is outside the ${width} x ${height} pixels of ` +
        `"${this.source.name}"${scaled}. ${sensor}Fit the recording to the model with --crop or --downsample.`,
    );
  }

  /** A flat source does not say how long a row is, so the crop or the sensor has to. */
  private frameOfSource(): Frame {
    const { name, shape } = this.source;
    const { crop, downsample = 1, mergePolarities } = this.options;
    const channels = mergePolarities ? 1 : 2;
    const axes = shape.slice(
      Math.max(
        shape.findIndex((length) => length > 1),
        0,
      ),
    );
    const [width, height] =
      axes.length > 1
        ? axes.slice(-2).reverse()
        : (crop?.slice(2) ?? this.sensorSize ?? N_MNIST_SENSOR).map((length) =>
            Math.ceil(length / downsample),
          );
    if (axes.length <= 3 && sizeOf(shape) === channels * height * width) return { channels, height, width };
    const fixes: Record<number, string> = {
      1: 'Add --merge-polarities to count both in one channel.',
      2: 'Leave out --merge-polarities.',
    };
    const otherwise =
      axes.length > 1
        ? 'Give data that was made for this model.'
        : 'Set the frame with --crop and --downsample.';
    throw new InputError(
      `${this.file} holds events for frames of [polarity, y, x], such as ${formatShape([channels, height, width])}, ` +
        `but the input "${name}" has the shape ${formatShape(shape)}. ${fixes[sizeOf(shape) / (height * width)] ?? otherwise}`,
    );
  }
}
