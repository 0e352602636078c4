/** Small questions about files and programs that the parts of a link share. */
import {
  accessSync,
  closeSync,
  constants,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  rmdirSync,
  rmSync,
  unlinkSync,
} from 'node:fs';
import { delimiter } from 'node:path';
import { InputError } from '../../errors';
import type { Peek } from '../../link/file-kinds';
import { readAt } from '../files/read-input';
import { forgetOnSignal, removeOnSignal, takePendingSignals, watchSignals } from '../files/signals';
import { identity, tryStat } from '../files/targets';
import { errorCode, systemReason } from '../messages/failure';

export const isFile = (path: string) => tryStat(path)?.isFile() ?? false;

/** Such a path needs no quoting in a shell, a Makefile, a response file or a linker script. */
export const isPlainPath = (path: string) => /^\/[\w./+-]*$/.test(path);

export function peekInto<T>(path: string, look: (peek: Peek) => T): T {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    return look((at, length) => readAt(descriptor!, at, length));
  } catch (error) {
    if (!errorCode(error)) throw error;
    throw new InputError(`${path}: cannot read it: ${systemReason(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function isProgram(path: string): boolean {
  try {
    if (!isFile(path)) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export const directoriesIn = (list = '') => list.split(delimiter).filter(Boolean);

export function temporaryRoot(): string {
  const { TMPDIR } = process.env;
  const chosen = TMPDIR && tryStat(TMPDIR)?.isDirectory() ? identity(TMPDIR) : '';
  return isPlainPath(chosen) ? chosen : identity('/tmp');
}

/** Creates it if needed. Returns why no one should rely on its content, if there is a reason. */
export function claimPrivateDirectory(path: string): string | undefined {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    accessSync(path, constants.W_OK);
    const { uid, mode } = lstatSync(path);
    return uid === process.geteuid!() && (mode & 0o022) === 0 ? undefined : 'others can write it';
  } catch (error) {
    return systemReason(error);
  }
}

function removeDirectory(path: string): void {
  for (const entry of readdirSync(path, { withFileTypes: true }))
    (entry.isDirectory() ? removeDirectory : unlinkSync)(`${path}/${entry.name}`);
  rmdirSync(path);
}

/** For what this process made. `rmSync` finds its way by errors, which costs a link 8 ms. */
export function removeTree(path: string): void {
  try {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (stats) (stats.isDirectory() ? removeDirectory : unlinkSync)(path);
  } catch {
    rmSync(path, { recursive: true, force: true });
  }
}

/** Runs `work` with a private directory, which is removed at its end and on a signal. */
export async function withScratch<T>(work: (directory: string) => Promise<T>): Promise<T> {
  watchSignals();
  const root = temporaryRoot();
  let directory;
  try {
    directory = mkdtempSync(`${root}/patchelf-entry-link-`);
  } catch (error) {
    throw new InputError(`cannot write in ${root}: ${systemReason(error)}; set TMPDIR`);
  }
  removeOnSignal(directory);
  try {
    return await work(directory);
  } finally {
    await takePendingSignals();
    forgetOnSignal(directory);
    removeTree(directory);
  }
}
