import { type Command, Option } from 'commander';
import type { Emulator } from '../../backends/board/firmware/emulate.js';
import type { BoardSettings } from '../../backends/board/settings.js';
import { BoardError, InputError } from '../../ir/errors.js';
import { type JsonFlag, jsonFlag, type TargetFlags, targetFlags } from '../flags/job.js';
import { wholeNumber, withFlags } from '../flags/parse.js';
import { EXIT, printMessage, printResult, startProgress } from '../output.js';

interface FirmwareFlags extends JsonFlag {
  machine: string;
  buffer: number;
}

type EmulateFlags = FirmwareFlags & { firmware?: string };

async function settingsOf({ target, set = {} }: TargetFlags): Promise<BoardSettings> {
  const { loadProfile } = await import('../../formats/profile-file.js');
  const { withSettings } = await import('../../compile/settings.js');
  const { boardSettings } = await import('../../backends/board/settings.js');
  return boardSettings(withSettings(loadProfile(target), set));
}

async function list(flags: JsonFlag): Promise<void> {
  const { listPorts } = await import('../../link/serial.js');
  const { formatTable } = await import('../../report/table.js');
  const ports = [...(await listPorts()), { port: 'virtual', description: 'a board in this process' }];
  const rows = ports.map(({ port, description }) => [port, description]);
  printResult(flags, { ports }, () => formatTable(['Port', 'Description'], rows));
}

async function info(flags: TargetFlags & JsonFlag): Promise<void> {
  const { describeBoard } = await import('../../backends/board/connect.js');
  const { formatBoard } = await import('../../report/board.js');
  const board = await describeBoard(flags.port, await settingsOf(flags));
  printResult(flags, board, () => formatBoard(board));
}

async function test(flags: TargetFlags & JsonFlag & { junit?: string }): Promise<void> {
  const { openPort } = await import('../../backends/board/connect.js');
  const { testBoard } = await import('../../backends/board/selftest/index.js');
  const { checkWritable, writeAtomically } = await import('../../formats/files.js');
  const { boardTestXml, formatBoardTest } = await import('../../report/board.js');
  if (flags.junit !== undefined) checkWritable(flags.junit);
  const settings = await settingsOf(flags);
  const progress = startProgress('Testing');
  const cases = await testBoard(() => openPort(flags.port, settings), settings.timeout, progress.update);
  const verdict = cases.some(({ failure }) => failure !== undefined) ? 'fail' : 'pass';
  if (flags.junit !== undefined) await writeAtomically(flags.junit, boardTestXml(cases));
  printResult(flags, { verdict, port: flags.port, cases }, () => formatBoardTest(cases));
  if (verdict === 'fail') process.exitCode = EXIT.failed;
}

async function build(flags: FirmwareFlags & { baud: number; out: string }): Promise<void> {
  const { buildFirmware } = await import('../../backends/board/firmware/build.js');
  const { machineNamed } = await import('../../backends/board/firmware/machines.js');
  const { formatFirmware } = await import('../../report/board.js');
  const machine = machineNamed(flags.machine);
  const firmware = await buildFirmware(machine, flags.out, flags);
  printResult(flags, { machine, ...firmware }, () => formatFirmware(firmware));
}

async function startEmulator(
  build: string | undefined,
  flags: EmulateFlags,
  command: Command,
): Promise<Emulator> {
  if (build === undefined)
    return (await import('../../backends/board/firmware/emulate.js')).emulateBoard(flags);
  const { loadBuild } = await import('../../formats/build/index.js');
  const { emulateFpga } = await import('../../backends/fpga/export.js');
  const isTyped = (flag: string): boolean => command.getOptionValueSource(flag) === 'cli';
  if (isTyped('firmware') || isTyped('buffer'))
    throw new InputError('A build is emulated as an FPGA core, which takes neither --firmware nor --buffer.');
  return emulateFpga(await loadBuild(build), isTyped('machine') ? flags.machine : undefined);
}

async function emulate(build: string | undefined, flags: EmulateFlags, command: Command): Promise<void> {
  const { machine, port, pid, ended, stop } = await startEmulator(build, flags, command);
  const target = build === undefined ? 'board' : 'fpga';
  let stopped = false;
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      stopped = true;
      void stop();
    });
  }
  printResult(flags, { port, machine, pid }, () => port);
  printMessage(
    `The emulated ${machine} answers. Use it with --target ${target} --port ${port}. Ctrl-C stops it.`,
  );
  await ended;
  if (!stopped) throw new BoardError(`The emulator on ${port} has ended.`);
}

function firmwareFlags(defaultMachine: string): (command: Command) => void {
  return (command) =>
    command
      .addOption(
        new Option('--machine <name>', 'stm32f405, pico, mps2-an386 or posix').default(defaultMachine),
      )
      .option('--buffer <bytes>', 'the longest frame', wholeNumber('--buffer', 64, 16_384), 1024);
}

export function define(board: Command): void {
  withFlags(board.command('list'), jsonFlag).description('list the serial ports').action(list);
  withFlags(board.command('info'), targetFlags('board'), jsonFlag)
    .description('ask a board what it is')
    .action(info);
  withFlags(board.command('test'), targetFlags('board'), jsonFlag)
    .description("check a board's firmware against the protocol and the arithmetic")
    .addOption(new Option('--junit <file>', 'write the cases as JUnit XML').helpGroup('Output:'))
    .action(test);
  withFlags(board.command('build'), firmwareFlags('stm32f405'), jsonFlag)
    .description('build the reference firmware')
    .option(
      '--baud <number>',
      'the speed of its serial port',
      wholeNumber('--baud', 2400, 5_250_000),
      115_200,
    )
    .option('--out <folder>', 'where to put it', 'build/firmware')
    .action(build);
  withFlags(board.command('emulate'), firmwareFlags('mps2-an386'), jsonFlag)
    .description('run the firmware on an emulator until Ctrl-C, and print its port')
    .argument('[build]', 'a .swb file: run its FPGA core under Verilator, in place of the firmware')
    .option(
      '--firmware <file>',
      'an ELF file, or for the Pico a UF2 file, to run instead of building the reference firmware',
    )
    .action(emulate);
}
