import type { Chart, CurveChart, Series } from '../../experiments/chart.js';
import type { Projection } from '../../ir/network.js';
import { spanOf } from '../../ir/signals.js';
import type { Examination } from '../../verify/examine.js';
import { difference } from '../../verify/statistics.js';
import { MOST_CHARTS } from './activity.js';

const MOST_POINTS = 600;

/** Evenly spaced pairs, so that a page stays small however many synapses there are. */
function points(name: string, x: Float64Array, y: Float64Array): Series {
  const stride = Math.ceil(x.length / MOST_POINTS);
  const thin = (values: Float64Array): Float64Array => values.filter((_, k) => k % stride === 0);
  return { name, x: thin(x), y: thin(y), style: 'points' };
}

function against(title: string, target: string, expected: Float64Array, actual: Float64Array): CurveChart {
  const ends = [Math.min, Math.max].map((pick) => expected.reduce((a, b) => pick(a, b)));
  return {
    kind: 'curves',
    title,
    xLabel: 'in float',
    yLabel: `on ${target}`,
    series: [points('a synapse', expected, actual), { name: 'equal', x: ends, y: ends, style: 'reference' }],
  };
}

function chartsOf({ verdict, verifier, reference, free }: Examination, projection: Projection): Chart[] {
  const { name, connectivity, from, to } = projection;
  const [before, loaded] = [reference, free.activity].map(({ weights }) => weights.get(name));
  const [learned, after] = [reference, free.activity].map((activity) => activity.learned.get(name));
  if (!before || !loaded || before.length === 0) return [];
  const varied = [before, loaded].some((values) => values.some((weight) => weight !== values[0]));
  const charts: Chart[] = varied
    ? [against(`${name}: weights as loaded`, verdict.target, before, loaded)]
    : [];
  if (!learned || !after) return charts;
  charts.push(
    against(
      `${name}: change by learning`,
      verdict.target,
      difference(learned, before),
      difference(after, loaded),
    ),
  );
  if (connectivity.kind !== 'dense') return charts;
  const [columns, rows] = [from, to].map((endpoint) => spanOf(verifier.trial.network, endpoint).size);
  const matrix = (when: string, values: Float64Array): Chart => ({
    kind: 'matrix',
    title: `${name} on ${verdict.target}, ${when} learning`,
    xLabel: 'presynaptic neuron',
    yLabel: 'postsynaptic neuron',
    rows,
    columns,
    values,
  });
  return [...charts, ...(varied ? [matrix('before', loaded)] : []), matrix('after', after)];
}

/** The projections that are blamed come first, and then those that learn. */
export function weightCharts(examination: Examination): Chart[] {
  const { verdict, verifier } = examination;
  const interest = ({ name, rule }: Projection): number =>
    2 * Number(verdict.causes.some(({ subject }) => subject === name)) + Number(rule !== undefined);
  return verifier.trial.network.projections
    .toSorted((a, b) => interest(b) - interest(a))
    .slice(0, MOST_CHARTS)
    .flatMap((projection) => chartsOf(examination, projection));
}
