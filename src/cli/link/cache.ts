/**
 * The cache of rewritten inputs. It needs no lock: a key decides its entry's content, and a file
 * takes its name by a rename, so a link finds an entry whole or not at all. Each record carries
 * its own digest, and one that fails it counts as missing.
 */
import { createHash } from 'node:crypto';
import {
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { InputError } from '../../errors';
import type { CommandOptions } from '../../options/table';
import { readFile } from '../files/read-input';
import { tryStat } from '../files/targets';
import { systemReason } from '../messages/failure';
import { printWarning } from '../messages/terminal';
import { claimPrivateDirectory } from './files';

const DEFAULT_MEGABYTES = 2048;
/** An entry that was used more recently may belong to a link that is still running. */
const IN_USE_MS = 10 * 60_000;
const TRIM_EVERY_MS = 60_000;
/** A smaller file is hashed faster than its digest is looked up. */
const REMEMBERED_BYTES = 256 * 1024;
/** Clocks of file systems tick slowly, so a younger file could change and keep its times. */
const SETTLED_MS = 2000;
const DIGEST_LENGTH = 40;

export function digest(content: string | Uint8Array): string {
  return createHash('sha256').update(content).digest('hex').slice(0, DIGEST_LENGTH);
}

/** Our folder under `$XDG_CACHE_HOME` or its like. */
export function userDirectory(variable: string, inHome: string): string | undefined {
  const { [variable]: base, HOME } = process.env;
  if (base && isAbsolute(base)) return `${base}/patchelf-entry`;
  return HOME ? `${HOME}/${inHome}/patchelf-entry` : undefined;
}

export class Cache {
  private writtenBytes = 0;

  private constructor(
    private readonly directory: string,
    private readonly mostBytes = Infinity,
  ) {}

  /** Without a usable cache, the entries go into `scratch` and last for one link. */
  static open({ cache, cacheDir, cacheSize, quiet }: CommandOptions, scratch: string): Cache {
    const parent = cacheDir ?? userDirectory('XDG_CACHE_HOME', '.cache');
    if (cache === false || parent === undefined) return new Cache(scratch);
    const directory = resolve(parent, `entries-${process.geteuid!()}`);
    const problem = claimPrivateDirectory(directory);
    if (!problem) return new Cache(directory, (cacheSize ?? DEFAULT_MEGABYTES) * 2 ** 20);
    if (!quiet) {
      printWarning(
        `the cache ${directory} is not used: ${problem}; give --cache-dir or --no-cache`,
      );
    }
    return new Cache(scratch);
  }

  /** Where the file that belongs to the record `key` goes. */
  fileOf(key: string): string {
    return `${this.directory}/${key}.file`;
  }

  get<T>(key: string): T | undefined {
    const path = `${this.directory}/${key}.record`;
    try {
      const text = readFileSync(path, 'utf8');
      const json = text.slice(DIGEST_LENGTH);
      if (!text.startsWith(digest(key + json))) return undefined;
      utimesSync(path, new Date(), new Date());
      return JSON.parse(json) as T;
    } catch {
      return undefined;
    }
  }

  put<T>(key: string, value: T): T {
    const json = JSON.stringify(value);
    const path = `${this.directory}/${key}.record`;
    const temporary = `${path}.${process.pid}-${Math.random().toString(36).slice(2)}`;
    try {
      writeFileSync(temporary, digest(key + json) + json, { mode: 0o600 });
      renameSync(temporary, path);
    } catch (error) {
      rmSync(temporary, { force: true });
      throw new InputError(
        `cannot write in ${this.directory}: ${systemReason(error)}; make room, or give --cache-dir`,
      );
    }
    this.writtenBytes += json.length + (tryStat(this.fileOf(key))?.size ?? 0);
    return value;
  }

  remember<T>(key: string, compute: () => T): T {
    return this.get<T>(key) ?? this.put(key, compute());
  }

  /** Changes with the file's ctime, which any write moves and none can restore. */
  private settledStampOf(path: string): string | undefined {
    const stats = tryStat(path);
    if (!stats || stats.size < REMEMBERED_BYTES || Date.now() - stats.ctimeMs < SETTLED_MS) {
      return undefined;
    }
    const { dev, ino, size, mtimeMs, ctimeMs } = stats;
    return `stamp ${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  }

  /** A large file's digest is remembered by its stamp. */
  digestOf(path: string): string {
    const compute = () => digest(readFile(path).bytes);
    const stamp = this.settledStampOf(path);
    return stamp ? this.remember(digest(stamp), compute) : compute();
  }

  /** Differs if the content does, but may also differ for a copy. It spares a large file's digest. */
  versionOf(path: string): string {
    return this.settledStampOf(path) ?? digest(readFile(path).bytes);
  }

  /** Removes the entries that were used longest ago, and what killed links left behind. */
  trim(): void {
    if (this.writtenBytes === 0 || this.mostBytes === Infinity) return;
    const marker = `${this.directory}/trimmed`;
    const isDue = Date.now() - (tryStat(marker)?.mtimeMs ?? 0) > TRIM_EVERY_MS;
    if (!isDue && this.writtenBytes < this.mostBytes / 1024) return;
    try {
      writeFileSync(marker, '', { mode: 0o600 });
      this.evict();
    } catch {
      // Someone is clearing the cache, which serves the same end.
    }
  }

  private evict(): void {
    const entries = new Map<string, { paths: string[]; size: number; usedAt: number }>();
    let total = 0;
    for (const name of readdirSync(this.directory)) {
      const path = `${this.directory}/${name}`;
      const stats = statSync(path, { throwIfNoEntry: false });
      if (!stats?.isFile()) continue;
      const key = /^(\w+)\.(?:file|record)$/.exec(name)?.[1] ?? name;
      const entry = entries.get(key) ?? { paths: [], size: 0, usedAt: 0 };
      entries.set(key, entry);
      entry.paths.push(path);
      entry.size += stats.blocks * 512;
      entry.usedAt = Math.max(entry.usedAt, stats.mtimeMs);
      total += stats.blocks * 512;
    }
    for (const { paths, size, usedAt } of [...entries.values()].sort(
      (a, b) => a.usedAt - b.usedAt,
    )) {
      if (total <= this.mostBytes || Date.now() - usedAt < IN_USE_MS) break;
      for (const path of paths) rmSync(path, { force: true });
      total -= size;
    }
  }
}
