/** The background current during replay, in picoamperes. Each group has its own wave. */
export type Noise =
  | { kind: 'synaptic'; sigma: number; correlation: number }
  | { kind: 'wave'; amplitude: number; hertz: number };

export const synaptic = (sigma: number, correlation: number): Noise => ({
  kind: 'synaptic',
  sigma,
  correlation,
});
export const wave = (hertz: number, amplitude: number): Noise => ({ kind: 'wave', amplitude, hertz });

export const SILENT = synaptic(0, 0);
export const PRIVATE = synaptic(15, 0);
export const LOUD = synaptic(60, 1);
export const LOUD_PRIVATE = synaptic(60, 0);
/** Probability matching, which is the noise that a saved network has. */
export const MATCHING = synaptic(15, 1);

export function sameNoise(a: Noise, b: Noise): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

export function describeNoise(noise: Noise): string {
  if (noise.kind === 'wave') return `${noise.hertz} Hz wave of ${noise.amplitude} pA`;
  return noise.sigma === 0 ? 'no noise' : `noise ${noise.sigma} pA, correlation ${noise.correlation}`;
}
