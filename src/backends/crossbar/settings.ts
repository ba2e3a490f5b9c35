import type { Profile } from '../../compile/profile.js';
import { hardwareOf } from '../../compile/profile-hardware.js';
import { settingValues } from '../../compile/settings.js';
import { InputError, suggest } from '../../ir/errors.js';
import { type Ageing, ageing } from './drift.js';
import { crossbarSchema, type DeviceModel, type Hardware, type PulseModel } from './hardware.js';
import { switchingOff } from './imperfections.js';

const MOST_WEIGHT_BITS = 32;

/** The settings that `targets/base/crossbar.yaml` declares and describes. */
interface Declared {
  programmingNoise: number | 'device';
  writeAttempts: number | 'device';
  writeTolerance: number;
  readNoise: number | 'device';
  drift: boolean;
  age: number;
  driftCompensation: boolean;
  stuckRate: number;
  stuckOnShare: number;
  onOffRatio: number | 'device';
  place: 'auto' | 'tiles' | 'digital';
  tileRows: number;
  tileColumns: number;
  mapping: 'differential' | 'twoSided' | 'offset';
  scaling: 'column' | 'matrix';
  weightRange: number | 'auto';
  cellBits: number | 'analog';
  slices: number;
  wireResistance: number;
  driverResistance: number;
  senseResistance: number;
  dacBits: number | 'ideal';
  dacSliceBits: number | 'all';
  dacRange: number;
  adcBits: number | 'ideal';
  adcRange: number | 'full';
  pulseDevice: string;
  update: 'accumulate' | 'direct';
  pulseEvery: number;
  device: string;
}

export interface CrossbarSettings extends Declared {
  /** The chosen device, with what the settings change about it. */
  model: Omit<DeviceModel, 'drift'>;
  /** Absent if nothing drifts. */
  ageing?: Ageing;
  /** Absent if a change to a weight lands exactly. */
  pulseModel?: PulseModel;
  costs: Hardware['costs'];
}

function choose<Model>(key: string, name: string, models: Record<string, Model>): Model {
  if (Object.hasOwn(models, name)) return models[name];
  throw new InputError(`The setting ${key} cannot be "${name}". ${suggest(name, Object.keys(models))}`);
}

function adjusted(model: DeviceModel, values: Declared): CrossbarSettings['model'] {
  const { onOffRatio, programmingNoise, writeAttempts, readNoise } = values;
  const gMin = onOffRatio === 'device' ? model.gMin : model.gMax / onOffRatio;
  return {
    gMin,
    gMax: model.gMax,
    programming: programmingNoise === 'device' ? model.programming : [programmingNoise * (model.gMax - gMin)],
    writeAttempts: writeAttempts === 'device' ? model.writeAttempts : writeAttempts,
    readNoise: readNoise === 'device' ? model.readNoise : { constant: readNoise, root: 0 },
  };
}

function checkLevels({ cellBits, slices, mapping }: Declared): void {
  if (cellBits === 'analog') {
    if (slices > 1) throw new InputError(`slices=${slices} needs cells with levels. Set cellBits as well.`);
  } else if (cellBits * slices > MOST_WEIGHT_BITS) {
    throw new InputError(
      `${slices} slices of ${cellBits} bits are over ${MOST_WEIGHT_BITS} bits per weight. Lower slices or cellBits.`,
    );
  } else if (cellBits === 1 && mapping !== 'differential') {
    throw new InputError(
      `mapping=${mapping} needs a level at mid-range, which a binary cell lacks. Set mapping=differential.`,
    );
  }
}

/** What a profile says, for one projection if it is named. */
export function crossbarSettings(profile: Profile, projection?: string): CrossbarSettings {
  const { devices, pulseDevices, costs } = hardwareOf(profile, crossbarSchema);
  const all = settingValues(profile);
  if (all.ideal === undefined)
    throw new InputError(`The target ${profile.name} lacks the settings of a crossbar. Extend reram or pcm.`);
  if (all.ideal) Object.assign(all, switchingOff(profile));
  for (const key of Object.keys(all)) all[key] = all[`${key}.${projection}`] ?? all[key];
  const values = all as unknown as Declared;
  checkLevels(values);
  const device = choose('device', String(values.device), devices);
  const model = adjusted(device, values);
  const drift = values.drift ? device.drift : undefined;
  return {
    ...values,
    model,
    ageing: drift && ageing({ ...device, gMin: model.gMin }, drift, values.age),
    pulseModel: choose('pulseDevice', values.pulseDevice, { ...pulseDevices, ideal: undefined }),
    costs,
  };
}
