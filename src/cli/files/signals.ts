/** Removes unfinished files when the run is interrupted. */
import { rmSync } from 'node:fs';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const unfinished = new Set<string>();
let isWatching = false;
/** While `holdingSignals` waits, those that have come. */
let held: NodeJS.Signals[] | undefined;

function interrupt(signal: NodeJS.Signals): void {
  if (held) return void held.push(signal);
  for (const path of unfinished) rmSync(path, { force: true, recursive: true });
  dieOf(signal);
}

/** Ends the process by `signal`, so that its parent sees why. */
export function dieOf(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}

/**
 * Installs the handlers. Node runs them only from the event loop, so a long run must then call
 * `breathe` now and then. A run of one small file does without: its temporary file is too brief.
 */
export function watchSignals(): void {
  if (!isWatching) for (const signal of SIGNALS) process.on(signal, interrupt);
  isWatching = true;
}

/** For a wait on a program that may still write the files which a signal would remove. */
export async function holdingSignals<T>(wait: Promise<T>): Promise<T> {
  const signals: NodeJS.Signals[] = (held = []);
  try {
    return await wait;
  } finally {
    held = undefined;
    if (signals[0]) interrupt(signals[0]);
  }
}

/** Yields to the event loop, so that signal handlers run and the workers' messages arrive. */
export function breathe(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The first turn of the event loop may end before Node polls for signals, so this waits for two. */
export async function takePendingSignals(): Promise<void> {
  for (let turn = 0; isWatching && turn < 2; turn++) await breathe();
}

export function removeOnSignal(path: string): void {
  unfinished.add(path);
}

/** Returns whether `path` was still listed. */
export function forgetOnSignal(path: string): boolean {
  return unfinished.delete(path);
}
