import type { Profile } from '../../compile/profile.js';
import { settingValues } from '../../compile/settings.js';
import { InputError } from '../../ir/errors.js';
import type { ControlLines } from '../../link/serial.js';

/** What targets/board.yaml adds to the settings of `fixed`. */
export interface BoardSettings extends ControlLines {
  baud: number;
  timeout: number;
  memory: number;
  linkCorrupt: number;
  linkDrop: number;
  linkDuplicate: number;
  linkByteByByte: boolean;
  virtualMemory: number;
  virtualBuffer: number;
  virtualBoot: number;
  virtualFailure: 'none' | 'reboot' | 'silence' | 'unplug';
  virtualFailureStep: number;
}

export function checkIsBoard(profile: Profile): void {
  if (profile.family !== 'board' || !profile.settings.baud)
    throw new InputError(
      `The target ${profile.name} is not a board. Use board, or a profile with "extends: board".`,
    );
}

export function boardSettings(profile: Profile): BoardSettings {
  checkIsBoard(profile);
  return settingValues(profile) as unknown as BoardSettings;
}
