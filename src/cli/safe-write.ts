/**
 * Writing that never leaves half a file. New content is staged in a temporary file beside its
 * destination and takes the name by a rename, so a failure or a kill at any moment leaves either
 * the old file or the new one.
 */
import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  lstatSync,
  openSync,
  readlinkSync,
  rename,
  renameSync,
  rmSync,
  statSync,
  writevSync,
} from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';
import { InputError } from '../errors';
import { errorCode, systemReason } from './failure';
import { STANDARD_STREAM } from './read-input';
import { forgetOnSignal, removeOnSignal, watchSignals } from './signals';
import { STDOUT, whenReady } from './terminal';

export interface StagedFile {
  commit(): void;
  /** The same on another thread. Absent for a stream, whose writes must keep their order. */
  commitLater?(): Promise<void>;
  /** Harmless after `commit`. */
  discard(): void;
}

interface StagingRules {
  /** Replace the file even if it is read-only. */
  readonly isOurs: boolean | undefined;
  /** The temporary file may live long enough for a signal to meet it. */
  readonly isLong: boolean;
}

const LARGEST_WRITE = 2 ** 30;
const MOST_PIECES = 1024;

/** Names of descriptors: the file behind one is open elsewhere, so a rename would cut it off. */
const DESCRIPTOR_PATH = /^\/(?:dev\/(?:stdout|stderr|fd\/\d+)|proc\/\w+\/fd\/\d+)$/;

export function isStandardOutput(path: string | undefined): boolean {
  return path === STANDARD_STREAM || path === '/dev/stdout';
}

function writeAll(descriptor: number, pieces: readonly Uint8Array[]): void {
  const rest = [...pieces];
  for (let first = 0; first < rest.length;) {
    const group: Uint8Array[] = [];
    for (let room = LARGEST_WRITE; room > 0 && group.length < MOST_PIECES;) {
      const piece = rest[first + group.length];
      if (!piece) break;
      group.push(piece.length > room ? piece.subarray(0, room) : piece);
      room -= piece.length;
    }
    let written = whenReady(() => writevSync(descriptor, group));
    while (first < rest.length && written >= rest[first]!.length) written -= rest[first++]!.length;
    if (written > 0) rest[first] = rest[first]!.subarray(written);
  }
}

function explained<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const code = errorCode(error);
    if (!code) throw error;
    const cure = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(code)
      ? 'make room'
      : code === 'ENOENT'
        ? 'create its directory'
        : 'check that it and its directory can be written';
    throw new InputError(
      `cannot write ${path}: ${systemReason(error)}; ${cure}, or write elsewhere with -o`,
    );
  }
}

/** The name at the end of any symbolic links. It need not exist yet. */
function followLinks(path: string): string {
  let target = path;
  while (lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink()) {
    const link = readlinkSync(target);
    target = isAbsolute(link) ? link : `${dirname(target)}/${link}`;
  }
  return target;
}

/** A rename would replace a read-only file too, so its mode is honoured here, even for root. */
function checkReplaceable(path: string, existing: Stats): void {
  if (existing.isDirectory()) {
    throw new InputError(`cannot write ${path}: it is a directory; use --out-dir for one`);
  }
  if (existing.isFile() && (existing.mode & 0o222) === 0) {
    throw new InputError(
      `cannot write ${path}: it is read-only; run chmod u+w on it, or write elsewhere with -o`,
    );
  }
  if (existing.uid !== process.geteuid?.()) accessSync(path, constants.W_OK);
}

/** The file that is at `path` now, if any. Throws if it may not be replaced. */
export function checkDestination(path: string): Stats | undefined {
  if (isStandardOutput(path)) return undefined;
  return explained(path, () => {
    // This also reports a loop of links, before `followLinks` could run round it.
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing) checkReplaceable(path, existing);
    return existing;
  });
}

function inheritOwnerAndMode(descriptor: number, { uid, gid, mode }: Stats): void {
  if (uid !== process.geteuid?.() || gid !== process.getegid?.()) {
    try {
      fchownSync(descriptor, process.geteuid?.() === 0 ? uid : -1, gid);
    } catch {
      // Only root and the group's members may; the file is then ours, as after any editor.
    }
  }
  fchmodSync(descriptor, mode & 0o7777);
}

function writeAndClose(descriptor: number, pieces: readonly Uint8Array[], like?: Stats): void {
  try {
    writeAll(descriptor, pieces);
    if (like) inheritOwnerAndMode(descriptor, like);
  } finally {
    closeSync(descriptor);
  }
}

/** Devices and pipes are written through, not replaced. */
function stageStream(path: string, pieces: readonly Uint8Array[]): StagedFile {
  const commit = () =>
    explained(path, () => {
      if (isStandardOutput(path)) writeAll(STDOUT, pieces);
      else writeAndClose(openSync(path, 'w'), pieces);
    });
  return { commit, discard() {} };
}

export function stageFile(
  path: string,
  pieces: readonly Uint8Array[],
  rules: StagingRules,
): StagedFile {
  const existing = rules.isOurs ? statSync(path) : checkDestination(path);
  if (isStandardOutput(path) || DESCRIPTOR_PATH.test(path) || (existing && !existing.isFile())) {
    return stageStream(path, pieces);
  }
  return explained(path, () => {
    const target = followLinks(path);
    const unique = `${process.pid}-${Math.random().toString(36).slice(2)}`;
    const temporary = `${dirname(target)}/.patchelf-entry-${unique}.tmp`;
    if (rules.isLong) watchSignals();
    const descriptor = openSync(temporary, 'wx', existing ? 0o600 : 0o666);
    removeOnSignal(temporary);
    const discard = () => {
      if (forgetOnSignal(temporary)) rmSync(temporary, { force: true });
    };
    const orDiscard = (work: () => void) => {
      try {
        work();
      } catch (error) {
        discard();
        throw error;
      }
    };
    orDiscard(() => writeAndClose(descriptor, pieces, existing));
    function settle(renameOrThrow: () => void): void {
      explained(path, () => orDiscard(renameOrThrow));
      forgetOnSignal(temporary);
    }
    async function commitLater(): Promise<void> {
      const error = await new Promise((resolve) => rename(temporary, target, resolve));
      settle(() => {
        if (error) throw error;
      });
    }
    return { commit: () => settle(() => renameSync(temporary, target)), commitLater, discard };
  });
}
