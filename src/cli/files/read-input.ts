import { closeSync, fstatSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';
import { InputError } from '../../errors';
import { checkFileSize, splitInput } from '../../library/input';
import type { Input, InputRules } from '../../library/input';
import { LIMITS } from '../../limits';
import { errorCode, isOutOfMemory, systemReason } from '../messages/failure';
import { whenReady } from '../messages/terminal';

/** As an input it stands for standard input, and after `-o` for standard output. */
export const STANDARD_STREAM = '-';

const LARGEST_READ = 2 ** 30;
const STREAM_READ = 2 ** 20;

export interface FileContent {
  readonly bytes: Uint8Array;
  readonly stats: Stats;
}

/** Throws if a file of `size` bytes is not to be read. `peek` gives a few of them. */
type SizeCheck = (size: number, peek: (at: number, length: number) => Uint8Array) => void;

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

export function readAt(descriptor: number, at: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  return bytes.subarray(0, readSync(descriptor, bytes, 0, length, at));
}

function readStream(descriptor: number, checkSize: SizeCheck): Buffer {
  const pieces: Buffer[] = [];
  let size = 0;
  do {
    pieces.push(readUpTo(descriptor, STREAM_READ));
    size += pieces.at(-1)!.length;
    checkSize(size, (at, length) => pieces[0]!.subarray(at, at + length));
  } while (pieces.at(-1)!.length === STREAM_READ);
  return Buffer.concat(pieces);
}

/** Reads a file or a pipe. The errors do not name it. */
export function readFile(path: string, checkSize: SizeCheck = checkFileSize): FileContent {
  let descriptor = 0;
  try {
    if (path !== STANDARD_STREAM) descriptor = openSync(path, 'r');
    const stats = fstatSync(descriptor);
    if (stats.isDirectory()) throw new InputError('it is a directory; name the files in it');
    if (stats.isCharacterDevice() || stats.isBlockDevice()) {
      throw new InputError('it is a device; name a file, or pipe one in');
    }
    if (!stats.isFile()) return { bytes: readStream(descriptor, checkSize), stats };
    checkSize(stats.size, (at, length) => readAt(descriptor, at, length));
    return { bytes: readUpTo(descriptor, stats.size), stats };
  } catch (error) {
    if (!errorCode(error) || isOutOfMemory(error)) throw error;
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

type FileRules = Omit<InputRules, 'readThinMembers'>;
type Splitter<Parts> = (bytes: Uint8Array, rules: InputRules) => Parts;

/** Their total size is checked before the first file is read. */
function readThinMembers(archive: string, members: string[]): Uint8Array[] {
  const paths = members.map((member) => thinMemberPath(archive, member));
  if (paths.reduce((sum, path) => sum + sizeOfFile(path), 0) > LIMITS.fileBytes) {
    throw new InputError(
      `the files that this thin archive names pass the limit of ${LIMITS.fileBytes} bytes; ` +
        'rewrite them on their own',
    );
  }
  return paths.map((path, index) => {
    try {
      return readFile(path).bytes;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`this thin archive names ${members[index]}: ${error.message}`);
    }
  });
}

/** 0 if it is not known; `readFile` then says why. */
function sizeOfFile(path: string): number {
  try {
    return statSync(path).size;
  } catch {
    return 0;
  }
}

/**
 * Reads an object or an archive, thin or not, and lists its objects. Throws an InputError, which
 * does not name `path`, for anything else.
 */
export function readInput<Parts extends Input = Input>(
  path: string,
  rules: FileRules,
  split?: Splitter<Parts>,
): Parts & InputFile {
  const content = readFile(path, (size, peek) => checkFileSize(size, peek, rules.skipMember));
  return inputOf(path, content, rules, split);
}

/** As `readInput`, for a file that has been read. */
export function inputOf<Parts extends Input = Input>(
  path: string,
  { bytes, stats }: FileContent,
  rules: FileRules,
  split = splitInput as Splitter<Parts>,
): Parts & InputFile {
  const input = split(bytes, {
    ...rules,
    readThinMembers: (members) => readThinMembers(path, members),
  });
  return { ...input, stats };
}
