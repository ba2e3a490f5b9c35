const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** One listener serves them all, so that any other listener is known to be the program's own. */
const pending = new Set<() => void>();

function cleanUpAll(): void {
  for (const cleanUp of pending) cleanUp();
}

function listen(change: 'on' | 'off'): void {
  for (const signal of STOP_SIGNALS) process[change](signal, stop);
  process[change]('exit', cleanUpAll);
}

function stop(signal: NodeJS.Signals): void {
  // A program that handles the signal itself decides whether to go on.
  if (process.listenerCount(signal) > 1) return;
  cleanUpAll();
  listen('off');
  process.kill(process.pid, signal);
}

/** Runs `cleanUp` if the process is stopped, until the returned function is called. */
export function whenStopped(cleanUp: () => void): () => void {
  if (pending.size === 0) listen('on');
  pending.add(cleanUp);
  return () => {
    if (pending.delete(cleanUp) && pending.size === 0) listen('off');
  };
}
