import { openTarget } from '../backends/open.js';
import type { Profile, SettingValue } from '../compile/profile.js';
import { withSettings } from '../compile/settings.js';
import type { Build } from '../formats/build/index.js';
import { within } from '../formats/place.js';
import { loadProfile } from '../formats/profile-file.js';
import type { Path, TextDocument } from '../formats/text-document.js';
import { InputError } from '../ir/errors.js';
import { MOST_JOBS, type SweepData } from './file.js';

type Values = Record<string, SettingValue>;
type Axes = Record<string, SettingValue[]>;

export interface GridPoint {
  /** As the file names it. */
  target: string;
  profile: Profile;
  settings: Values;
  options: Values;
  seed: number;
  chip?: number;
}

interface TargetAxes {
  target: string;
  profile: Profile;
  settings: Axes;
}

const upTo = (count: number): number[] => Array.from({ length: count }, (_, k) => k);
const countOf = (axes: Axes): number => Object.values(axes).reduce((count, { length }) => count * length, 1);

/** The last axis changes fastest. */
function combinations(axes: Axes): Values[] {
  return Object.entries(axes).reduce<Values[]>(
    (earlier, [key, values]) => earlier.flatMap((some) => values.map((value) => ({ ...some, [key]: value }))),
    [{}],
  );
}

function targetsOf(data: SweepData, document: TextDocument, folder: string, build?: Build): TargetAxes[] {
  const { targets = [build?.profile.name ?? (data.command === 'verify' ? 'fixed' : 'float')] } = data;
  return targets.map((entry, k) => {
    const { target, settings: own } = typeof entry === 'string' ? { target: entry, settings: {} } : entry;
    const profile =
      target === build?.profile.name
        ? build.profile
        : within(document.place(['targets', k]), () => loadProfile(target, folder));
    const settings = Object.entries({ ...data.settings, ...own }).map(([key, values]) => {
      const path: Path = Object.hasOwn(own, key) ? ['targets', k, 'settings', key] : ['settings', key];
      const accepted = (value: SettingValue): SettingValue =>
        withSettings(profile, { [key]: value }).settings[key].value;
      return [key, within(document.place(path), () => values.map(accepted))];
    });
    return { target, profile, settings: Object.fromEntries(settings) };
  });
}

/** Every combination of target, settings, options, seed and chip. Files are found from `folder`, and a build gives the defaults. */
export async function gridOf(
  data: SweepData,
  document: TextDocument,
  folder: string,
  build?: Build,
): Promise<GridPoint[]> {
  const targets = targetsOf(data, document, folder, build);
  const seeds = typeof data.seeds === 'number' ? upTo(data.seeds) : (data.seeds ?? [build?.seed ?? 0]);
  const ownOptions = data.command === 'reproduce' ? data.options : {};
  const chips = data.command === 'verify' ? data.chips : undefined;
  const varying = new Set<Profile>();
  for (const { profile } of chips ? targets : []) {
    if ((await openTarget(profile)).capabilities?.deviceVariation) varying.add(profile);
  }
  if (chips && varying.size === 0) {
    throw new InputError(
      `${document.place(['chips'])}: every chip of these targets is the same. Leave out chips, or add reram or pcm.`,
    );
  }
  const chipsOf = (profile: Profile): (number | undefined)[] =>
    chips && varying.has(profile) ? upTo(chips) : [undefined];

  const variants = targets.reduce((sum, one) => sum + countOf(one.settings) * chipsOf(one.profile).length, 0);
  const jobs = variants * countOf(ownOptions) * seeds.length;
  if (jobs > MOST_JOBS) {
    const [count, most] = [jobs, MOST_JOBS].map((number) => number.toLocaleString('en-US'));
    throw new InputError(
      `${document.place([])}: the grid has ${count} jobs, and the limit is ${most}. Split the sweep.`,
    );
  }
  return targets.flatMap(({ target, profile, settings: axes }) =>
    combinations(axes).flatMap((settings) =>
      combinations(ownOptions).flatMap((options) =>
        seeds.flatMap((seed) =>
          chipsOf(profile).map((chip) => ({ target, profile, settings, options, seed, chip })),
        ),
      ),
    ),
  );
}
