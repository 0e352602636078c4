/**
 * Finds the `.dwo` files of split DWARF, and chooses the places and names of new ones.
 *
 * The name in an object is untrusted. It is used to look for a plain file, which is only read. A
 * new file is named after a hash of its content, and never replaces another.
 */
import { accessSync, constants, lstatSync } from 'node:fs';
import { basename, dirname, extname, isAbsolute, relative } from 'node:path';
import type { DwoFiles, DwoName, FoundDwo, NewDwo } from '../../dwo-files';
import { InputError } from '../../errors';
import { readFile, thinMemberPath } from './read-input';
import { isStream } from './safe-write';
import { identity, type Target, tryStat } from './targets';

/** Where an input is and where it goes. Plain data, so that it can cross between threads. */
export interface Whereabouts {
  readonly target: Target;
  readonly isThin: boolean;
}

/** What the launcher appends to the name of the compiler's output. */
const LAUNCHER_SUFFIX = '.patchelf-entry.dwo';
const HASH_LENGTH = 16;

/** An existing file that a name may mean, and the directory from which the name leads to it. */
interface Candidate {
  path: string;
  base: string | undefined;
}

export class DwoStore implements DwoFiles {
  readonly added: NewDwo[] = [];

  /** `member` is the object's name in its archive, if it is in one. */
  constructor(
    private readonly whereabouts: Whereabouts,
    private readonly member: string | null,
  ) {}

  private get input(): string {
    const { target, isThin } = this.whereabouts;
    return isThin ? thinMemberPath(target.path, this.member!) : target.path;
  }

  /** The object itself, or the archive that will hold it. */
  private get output(): string {
    return behindLink(this.isThinMember ? this.input : this.whereabouts.target.output);
  }

  private get isThinMember(): boolean {
    return this.whereabouts.isThin && this.whereabouts.target.isInPlace;
  }

  private candidates({ name, directory }: DwoName): Candidate[] {
    const bases = isAbsolute(name) ? [undefined] : [directory || '.', '.'];
    const named = bases.map((base) => ({ path: base ? `${base}/${name}` : name, base }));
    const inputs = new Set([this.input, behindLink(this.input)]);
    const beside = [...inputs].map((input) => ({
      path: `${dirname(input)}/${basename(name)}`,
      base: undefined,
    }));
    return [...named, ...beside].filter(({ path }) => tryStat(path)?.isFile());
  }

  *find(name: DwoName): Iterable<FoundDwo> {
    for (const { path } of this.candidates(name)) {
      const bytes = tryToRead(path);
      if (bytes) yield { path, bytes };
    }
  }

  nameOfOutput(old: DwoName): string | undefined {
    const { output } = this;
    const isOwnFile = this.member === null || this.isThinMember;
    if (!isOwnFile || this.whereabouts.target.isTransient || isStream(output, tryStat(output)))
      return undefined;
    // From another working directory, a relative name may also lead to a namesake of the input.
    const candidates = this.candidates(old);
    const itself = candidates.find(({ path }) => identity(path) === identity(this.input));
    return nameFor(output, old, itself ?? candidates[0]);
  }

  add(old: DwoName, source: string | undefined, bytes: Uint8Array): string {
    const original = this.candidates(old).find(({ path }) => (source ?? path) === path);
    const path = this.launcherPath(source) ?? this.hashedPath(old, original, bytes);
    this.added.push({ path, bytes });
    return nameFor(path, old, original);
  }

  /**
   * Under `cc`, the compiler has just replaced the object and its `.dwo`, so what an earlier run
   * wrote for that object is out of date too. One fixed name keeps such files from piling up. It
   * comes from the command line, not from the object. That does not hold if the compiler was told
   * to name its `.dwo` otherwise, as for an object that is about to be renamed.
   */
  private launcherPath(source: string | undefined): string | undefined {
    const { output, isOurs } = this.whereabouts.target;
    if (!isOurs || !source || this.added.length > 0) return undefined;
    const usual = `${output.slice(0, output.length - extname(output).length)}.dwo`;
    return identity(source) === identity(usual) ? output + LAUNCHER_SUFFIX : undefined;
  }

  private hashedPath(old: DwoName, original: Candidate | undefined, bytes: Uint8Array): string {
    const { createHash } = require('node:crypto') as typeof import('node:crypto');
    const hash = createHash('sha256').update(bytes).digest('hex').slice(0, HASH_LENGTH);
    return `${this.directoryFor(old, original)}/${stemOf(old.name)}.${hash}.dwo`;
  }

  private directoryFor({ name }: DwoName, original: Candidate | undefined): string {
    if (!this.whereabouts.target.isTransient) {
      if (!isStream(this.output, tryStat(this.output))) return dirname(this.output);
      throw new InputError(
        'it uses split DWARF, and a stream has no place beside it for the new .dwo file; ' +
          'give -o a file',
      );
    }
    // The link's copy of the object does not last, but the program needs its .dwo from then on.
    if (original && isWritable(dirname(original.path))) return dirname(original.path);
    throw new InputError(
      `it uses split DWARF, and no new .dwo file can be put beside ${name}, which is ` +
        `${original ? 'in a read-only directory' : 'missing'}; rewrite it with -o before the link`,
    );
  }
}

/** A write goes through a symbolic link, and the file behind it may outlast the link. */
function behindLink(path: string): string {
  // The link for a descriptor leads to a file as well, but stands for a stream.
  const stats = tryStat(path);
  return stats && !isStream(path, stats) && lstatSync(path).isSymbolicLink()
    ? identity(path)
    : path;
}

function tryToRead(path: string): Uint8Array | undefined {
  try {
    return readFile(path).bytes;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function isWritable(directory: string): boolean {
  try {
    accessSync(directory, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** The old file's name as plain characters, without its extension or the hash of an earlier run. */
function stemOf(name: string): string {
  const stem = basename(name).replace(/(\.[0-9a-f]{16})?\.(dwo|o)$/, '');
  return stem.replace(/^[.-]|[^\w.+-]/g, '_').slice(0, 200);
}

/**
 * What the skeleton is to call the file at `path`. The name stays relative where that leads to the
 * file as the old name led to `original`, so that a build tree can still be moved or mapped.
 */
function nameFor(path: string, old: DwoName, original: Candidate | undefined): string {
  const directory = identity(dirname(path));
  const absolute = `${directory === '/' ? '' : directory}/${basename(path)}`;
  if (!original) return absolute;
  // A debugger tries the compilation's directory first, and only then its own.
  const isMapped = !isAbsolute(old.name) && !(isAbsolute(old.directory) && tryStat(old.directory));
  const isReached = isAbsolute(old.name)
    ? original.path === old.name
    : original.base === old.directory || isMapped;
  if (!isReached) return absolute;
  if (identity(dirname(original.path)) === directory) {
    return old.name.slice(0, old.name.lastIndexOf('/') + 1) + basename(path);
  }
  const below = original.base && relative(identity(original.base), absolute);
  return below && !below.startsWith('../') ? below : absolute;
}

/** Whether a new `.dwo` has still to be written. Throws if another file has its name. */
export function needsWriting({ path, bytes }: NewDwo): boolean {
  if (path.endsWith(LAUNCHER_SUFFIX)) return true;
  const stats = tryStat(dirname(path))?.isDirectory() && lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return true;
  const existing = stats.isFile() && stats.size === bytes.length ? tryToRead(path) : undefined;
  if (existing && Buffer.compare(existing, bytes) === 0) return false;
  throw new InputError(`cannot write ${path}: another file has that name; remove it`);
}
