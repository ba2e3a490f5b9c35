import type { Chart } from '../chart.js';
import { meanCurve } from '../series.js';
import { mean } from '../statistics.js';
import type { Result } from './training.js';

const CURVE_POINTS = 30;

export function learningCurves(curves: { name: string; runs: Result[] }[]): Chart {
  const series = curves.map(({ name, runs }) => {
    const { length } = runs[0].rounds;
    const width = Math.ceil(length / CURVE_POINTS);
    const bins = ({ rounds }: Result) =>
      Array.from({ length: Math.ceil(length / width) }, (_, k) => rounds.slice(k * width, (k + 1) * width));
    return meanCurve(
      name,
      bins(runs[0]).map((bin) => bin[bin.length - 1].updates),
      runs.map((run) => bins(run).map((bin) => mean(bin.map(({ error }) => error)))),
    );
  });
  return {
    kind: 'curves',
    title: 'Learning',
    caption: 'How often the predicted output names the wrong class, before the label is given.',
    xLabel: 'Updates',
    yLabel: 'Error on training images (%)',
    series,
  };
}

export function predictions({ pairs }: Result): Chart {
  return {
    kind: 'curves',
    title: 'Hidden neurons predict their own activity',
    caption: 'One point for each neuron and test image.',
    xLabel: 'Activity at the end of the free phase',
    yLabel: 'Predicted from its first steps',
    series: [
      { name: 'neurons', x: pairs.settled, y: pairs.predicted, style: 'points' },
      { name: 'exact', x: [0, 1], y: [0, 1], style: 'reference' },
    ],
  };
}
