import { openTarget } from '../../backends/open.js';
import type { Profile } from '../../compile/profile.js';
import { unlessRefused } from '../../run/probes.js';
import { bisect, Variants } from '../variants.js';
import type { Settings } from '../verdict.js';
import type { Failure } from './failure.js';

const MORE_HEADROOM = 4;

/** One way to make a target more faithful, in `strongest` degrees. */
export interface Knob {
  setting: string;
  strongest: number;
  turned(degree: number): Settings;
}

export interface Remedy {
  settings: Settings;
  /** The settings that it cannot do without. */
  needs: string[];
}

/** Raises a bit width, and those set for single signals, to a common minimum. */
function bitWidth({ settings }: Profile, setting: string): Knob[] {
  const most = settings[setting]?.max;
  const entries = Object.entries(settings)
    .filter(([key, { value }]) => key.split('.')[0] === setting && typeof value === 'number')
    .map(([key, { value }]) => [key, value as number] as const);
  const least = Math.min(...entries.map(([, bits]) => bits));
  if (most === undefined || least >= most) return [];
  const turned = (degree: number): Settings =>
    Object.fromEntries(
      entries.filter(([, bits]) => bits < least + degree).map(([key]) => [key, least + degree]),
    );
  return [{ setting, strongest: most - least, turned }];
}

function choice({ settings }: Profile, setting: string, better: string, from: string[]): Knob[] {
  const { value, choices } = settings[setting] ?? {};
  const applies = from.includes(String(value)) && choices?.includes(better);
  return applies ? [{ setting, strongest: 1, turned: () => ({ [setting]: better }) }] : [];
}

function headroom({ settings }: Profile): Knob[] {
  if (!settings.headroomBits) return [];
  const { value, max = 0 } = settings.headroomBits;
  const now = typeof value === 'number' ? value : 1;
  const strongest = Math.min(MORE_HEADROOM, max - now);
  return strongest > 0
    ? [{ setting: 'headroomBits', strongest, turned: (degree) => ({ headroomBits: now + degree }) }]
    : [];
}

/** The costliest first, which is the order in which the search tries to do without them. */
function knobsOf({ backend: { profile }, verifier, free }: Failure): Knob[] {
  const overflowed = Object.keys(free.diagnostics.overflows).length > 0;
  const learns = verifier.trial.network.projections.some(({ rule }) => rule);
  return [
    ...bitWidth(profile, 'tableBits'),
    ...bitWidth(profile, 'stateBits'),
    ...bitWidth(profile, 'weightBits'),
    ...(overflowed ? [...headroom(profile), ...choice(profile, 'overflow', 'saturate', ['wrap'])] : []),
    ...(learns
      ? choice(profile, 'rounding', 'stochastic', ['nearest', 'zero', 'floor'])
      : choice(profile, 'rounding', 'nearest', ['zero', 'floor'])),
  ];
}

/** Turns every knob fully, then drops those that are not needed, and turns the others back as far as they go. */
async function search(knobs: Knob[], variants: Variants): Promise<Remedy | undefined> {
  const degrees = new Map(knobs.map((knob) => [knob, knob.strongest]));
  const settingsWith = (changed?: Knob, degree = 0): Settings =>
    Object.assign(
      {},
      ...[...degrees].map(([knob, now]) => {
        const chosen = knob === changed ? degree : now;
        return chosen > 0 ? knob.turned(chosen) : {};
      }),
    );
  if (!(await variants.pass(settingsWith()))) return undefined;
  for (const knob of knobs) if (await variants.pass(settingsWith(knob))) degrees.delete(knob);
  // It passes as it is when opened from its profile, so the fault does not lie in its settings.
  if (degrees.size === 0) return undefined;
  for (const [knob, degree] of degrees) {
    degrees.set(knob, await bisect(0, degree, (tried) => variants.pass(settingsWith(knob, tried))));
  }
  return { settings: settingsWith(), needs: [...degrees.keys()].map(({ setting }) => setting) };
}

/** The smallest change of settings with which the target passes, found by trying. */
export async function findRemedy(failure: Failure): Promise<Remedy | undefined> {
  const { verifier, backend, lockStepFailed } = failure;
  const knobs = knobsOf(failure);
  if (knobs.length === 0 || !(await unlessRefused(() => openTarget(backend.profile)))) return undefined;
  const whole = new Variants(
    backend,
    async (variant) => (await verifier.assess(variant, { stopEarly: true })).checks,
  );
  if (lockStepFailed) {
    const quick = await search(knobs, new Variants(backend, failure.retest));
    if (!quick || (await whole.pass(quick.settings))) return quick;
  }
  return search(knobs, whole);
}
