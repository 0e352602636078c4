import { closeSync, fstatSync, openSync, readSync, realpathSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';
import { InputError } from '../errors';
import { splitInput } from '../library/input';
import type { Input, InputRules } from '../library/input';
import { LIMITS } from '../limits';
import { errorCode, systemReason } from './failure';
import { whenReady } from './terminal';

/** As an input it stands for standard input, and after `-o` for standard output. */
export const STANDARD_STREAM = '-';

const LARGEST_READ = 2 ** 30;
const STREAM_READ = 2 ** 20;

export interface FileContent {
  readonly bytes: Uint8Array;
  readonly stats: Stats;
}

function checkSize(size: number, limit: number): void {
  if (size > limit) throw new InputError(`it is larger than the limit of ${limit} bytes; split it`);
}

/** Up to `size` bytes; fewer only at the end of the file. */
function readUpTo(descriptor: number, size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  let done = 0;
  for (let count = 1; count > 0 && done < size; done += count) {
    const length = Math.min(size - done, LARGEST_READ);
    count = whenReady(() => readSync(descriptor, bytes, done, length, null));
  }
  return bytes.subarray(0, done);
}

function readStream(descriptor: number, limit: number): Buffer {
  const pieces: Buffer[] = [];
  let size = 0;
  do {
    pieces.push(readUpTo(descriptor, STREAM_READ));
    checkSize((size += pieces.at(-1)!.length), limit);
  } while (pieces.at(-1)!.length === STREAM_READ);
  return Buffer.concat(pieces);
}

/** Reads a file or a pipe. The errors do not name it. */
export function readFile(path: string, limit: number = LIMITS.fileBytes): FileContent {
  let descriptor = 0;
  try {
    if (path !== STANDARD_STREAM) descriptor = openSync(path, 'r');
    const stats = fstatSync(descriptor);
    if (stats.isDirectory()) throw new InputError('it is a directory; name the files in it');
    if (stats.isCharacterDevice() || stats.isBlockDevice()) {
      throw new InputError('it is a device; name a file, or pipe one in');
    }
    checkSize(stats.size, limit);
    const bytes = stats.isFile() ? readUpTo(descriptor, stats.size) : readStream(descriptor, limit);
    return { bytes, stats };
  } catch (error) {
    if (!errorCode(error)) throw error;
    const cure = errorCode(error) === 'EACCES' ? 'its permissions' : 'the path';
    throw new InputError(`cannot read it: ${systemReason(error)}; check ${cure}`);
  } finally {
    if (descriptor !== 0) closeSync(descriptor);
  }
}

/** Not normalised, since `..` after a symbolic link is for the system to resolve. */
export function thinMemberPath(archive: string, member: string): string {
  if (isAbsolute(member)) return member;
  return `${archive === STANDARD_STREAM ? '.' : dirname(realpathSync.native(archive))}/${member}`;
}

export interface InputFile extends Input {
  readonly stats: Stats;
}

/**
 * Reads an object or an archive, thin or not, and lists its objects. Throws an InputError, which
 * does not name `path`, for anything else.
 */
export function readInput(path: string, rules: Omit<InputRules, 'readThinMember'>): InputFile {
  const { bytes, stats } = readFile(path);
  function readThinMember(member: string): Uint8Array {
    try {
      return readFile(thinMemberPath(path, member)).bytes;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`this thin archive names ${member}: ${error.message}`);
    }
  }
  return { ...splitInput(bytes, { ...rules, readThinMember }), stats };
}
