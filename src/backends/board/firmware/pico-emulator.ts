// A process that runs a UF2 file on rp2040js, with the first UART on a TCP port of this computer.

import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { bootPico, CYCLE_NANOSECONDS } from './pico-boot.js';

const SLICE_CYCLES = 200_000;
/** The UART's FIFO holds 32 bytes. */
const FIFO_FULL = 1 << 6;
const UART_FLAGS = 0x18;

function boot(): ReturnType<typeof bootPico> {
  try {
    return bootPico(readFileSync(process.argv[2]));
  } catch (error) {
    console.error(`${process.argv[2]}: ${(error as Error).message}`);
    process.exit(2);
  }
}

const { rp2040, clock } = boot();
const [uart] = rp2040.uart;
let host: Socket | undefined;
let [received, sent] = [Buffer.alloc(0), [] as number[]];
let asleep: { since: number; timer?: NodeJS.Timeout } | undefined;
uart.onByte = (byte) => sent.push(byte);

/** While the processor sleeps, emulated time follows the real one. */
function wake(): void {
  if (!asleep) return;
  clearTimeout(asleep.timer);
  clock.tick(Math.min((performance.now() - asleep.since) * 1e6 + 1, clock.nanosToNextAlarm || 1));
  asleep = undefined;
  runSlice();
}

function feedUart(): void {
  let taken = 0;
  while (uart.enabled && taken < received.length && !(uart.readUint32(UART_FLAGS) & FIFO_FULL))
    uart.feedByte(received[taken++]);
  received = received.subarray(taken);
}

function runSlice(): void {
  const { core } = rp2040;
  let isIdle = false;
  for (let cycles = 0; cycles < SLICE_CYCLES && !isIdle; ) {
    if (received.length > 0) feedUart();
    // rp2040js wakes neither for SysTick, nor for an interrupt that was pending before it slept.
    if (core.waiting && core.checkForInterrupts()) core.waiting = false;
    isIdle = core.waiting;
    for (const end = cycles + 2000; cycles < end && !core.waiting; ) {
      const taken = core.executeInstruction();
      clock.tick(taken * CYCLE_NANOSECONDS);
      cycles += taken;
    }
  }
  if (sent.length > 0) host?.write(Buffer.from(sent));
  sent = [];
  if (!isIdle) return void setImmediate(runSlice);
  const wait = clock.nanosToNextAlarm;
  asleep = { since: performance.now(), timer: wait > 0 ? setTimeout(wake, wait / 1e6) : undefined };
}

const server = createServer({ noDelay: true }, (socket) => {
  // As with a cable, there is one host at a time.
  host?.destroy();
  host = socket;
  socket.on('error', () => socket.destroy());
  socket.on('data', (bytes) => {
    received = Buffer.concat([received, bytes]);
    wake();
  });
});
server.listen(0, '127.0.0.1', () => {
  console.log(`listening on tcp://127.0.0.1:${(server.address() as AddressInfo).port}`);
  runSlice();
});
