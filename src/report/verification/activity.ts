import type { CurveChart, RasterChart } from '../../experiments/chart.js';
import { sliceTrace } from '../../ir/trace.js';
import { populationOf } from '../../run/probes.js';
import { severity } from '../../verify/checks.js';
import type { Examination } from '../../verify/examine.js';
import { formatNumber } from '../table.js';

export const MOST_CHARTS = 6;

/** The items whose populations did worst, in their own order where they did equally well. */
export function worstFirst<Item>(
  { verdict, verifier }: Examination,
  items: readonly Item[],
  subjectOf: (item: Item) => string,
): Item[] {
  const owner = (subject: string): string => populationOf(verifier.trial.network, subject);
  const failed = verdict.checks.filter(({ pass }) => !pass);
  const harm = (item: Item): number =>
    severity(failed.filter(({ subject }) => owner(subject) === owner(subjectOf(item))));
  return items.toSorted((a, b) => harm(b) - harm(a)).slice(0, MOST_CHARTS);
}

export function rasterCharts(examination: Examination): RasterChart[] {
  const { verdict, verifier, reference, free } = examination;
  const pairs = [...free.activity.spikes].flatMap(([subject, actual]) => {
    const expected = reference.spikes.get(subject);
    return expected && expected.total + actual.total > 0 ? [{ subject, expected, actual }] : [];
  });
  return worstFirst(examination, pairs, ({ subject }) => subject).map(({ subject, expected, actual }) => {
    const traces = [expected.rasterTrace(), actual.rasterTrace()];
    const steps = Math.max(Math.min(...traces.map((trace) => trace.steps)), 1);
    const [float, target] = traces.map((trace) => sliceTrace(trace, 0, steps));
    const { rasterStride } = expected;
    return {
      kind: 'raster',
      title: `Spikes of "${subject}"`,
      caption:
        `The first ${formatNumber(steps)} steps of the first sample` +
        `${rasterStride > 1 ? `, one neuron in ${rasterStride}` : ''}.`,
      dt: verifier.trial.network.dt,
      layers: [
        { name: 'float', spikes: float },
        { name: verdict.target, spikes: target },
      ],
    };
  });
}

export function traceCharts(examination: Examination): CurveChart[] {
  const { verdict, lockStep } = examination;
  const moving = (lockStep?.excerpts ?? []).filter(
    ({ reference, target }) => new Set([...reference, ...target]).size > 1,
  );
  const diverging = moving.filter(({ diverges }) => diverges);
  const excerpts = diverging.length > 0 ? diverging : moving;
  return worstFirst(examination, excerpts, ({ probe }) => probe.subject).map((excerpt) => {
    const { probe, at, diverges, start, reference, target } = excerpt;
    const x = reference.map((_, k) => start + k);
    return {
      kind: 'curves',
      title: `${probe.signal}, neuron ${at.neuron}`,
      caption: `Sample ${at.sample}.${diverges ? '' : ' The two never diverge.'}`,
      xLabel: 'step',
      series: [
        { name: 'float', x, y: reference },
        { name: verdict.target, x, y: target },
      ],
      markers: [{ x: at.step, label: diverges ? 'first divergence' : 'largest error' }],
    };
  });
}
