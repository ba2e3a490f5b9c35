import type { BoardDescription } from '../backends/board/connect.js';
import type { Deployment } from '../backends/board/deploy.js';
import type { Firmware } from '../backends/board/firmware/build.js';
import type { CaseResult } from '../backends/board/selftest/index.js';
import { formatFigures } from './diagnostics.js';
import { junitXml } from './junit.js';
import { formatCount, formatTable } from './table.js';

export function formatBoard(board: BoardDescription): string {
  return formatTable(
    ['Board', `${board.name} on ${board.port}`],
    [
      [
        'Protocol',
        `version ${board.protocolVersion}, frames of up to ${formatCount(board.bufferSize, 'byte')}`,
      ],
      ['Build', board.build === undefined ? 'this firmware does not say' : (board.build ?? 'none')],
      ...(board.standalone
        ? [
            [
              'Compiled in',
              `${formatCount(board.standalone.steps, 'step')} run by itself, ${formatCount(board.standalone.missed, 'deadline')} missed`,
            ],
          ]
        : [
            ['Images', `version ${board.imageVersion}`],
            ['Memory', formatCount(board.memory, 'byte')],
            ['Operations', board.operations.join(' ')],
            ['Instructions', board.instructions.join(' ')],
          ]),
    ],
  );
}

export function formatDeployment({ uploaded, figures }: Deployment, headline: string): string {
  const how = uploaded === 0 ? 'it was there already' : `${formatCount(uploaded, 'byte')} uploaded`;
  return `${headline}: ${how}.\n\n${formatFigures(figures)}`;
}

export function formatFirmware({ files, figures }: Firmware): string {
  return `Built ${files.join(' and ')}.${figures.length > 0 ? `\n\n${formatFigures(figures)}` : ''}`;
}

export function formatBoardTest(cases: CaseResult[]): string {
  const failed = cases.filter(({ failure }) => failure !== undefined);
  const skipped = cases.filter((result) => result.skipped !== undefined);
  const tally = [...new Set(cases.map(({ group }) => group))].map((name) => {
    const [all, bad, left] = [cases, failed, skipped].map(
      (some) => some.filter(({ group }) => group === name).length,
    );
    return [name, all - bad - left, bad, left];
  });
  const details = [
    ...failed.map(({ group, name, failure }) => `FAIL ${group}, ${name}: ${failure}`),
    ...skipped.map((result) => `skipped ${result.group}, ${result.name}: ${result.skipped}`),
  ];
  const passed = cases.length - failed.length - skipped.length;
  return [
    `${failed.length > 0 ? 'FAIL' : 'PASS'}: ${passed} of ${formatCount(cases.length, 'case')} passed.`,
    formatTable(['Group', 'Passed', 'Failed', 'Skipped'], tally),
    details.join('\n'),
  ].join('\n\n');
}

/** A case that does not apply to the board is left out, so that it cannot count as passed. */
export function boardTestXml(cases: CaseResult[]): string {
  return junitXml(
    'board test',
    cases.filter(({ skipped }) => skipped === undefined),
  );
}
