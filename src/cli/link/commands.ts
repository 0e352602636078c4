/** `link` and `ldflags`: two ways to have a compiler driver call our stand-in for its linker. */
import { mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { InputError, UsageError } from '../../errors';
import { linkedKind } from '../../link/file-kinds';
import { refuseGarbled } from '../../link/linker-arguments';
import { resolveOptions, withPreservedCalls } from '../../options/resolve';
import type { CommandOptions } from '../../options/table';
import type { Invocation } from '../arguments/parse';
import { expandResponseFiles, readCompilerCommand } from '../commands/compiler-arguments';
import { dieOf } from '../files/signals';
import { stamp, tryStat } from '../files/targets';
import { EXIT } from '../messages/failure';
import { print, toJson } from '../messages/terminal';
import { claimPrivateDirectory, isFile, isPlainPath, peekInto } from './files';
import { temporaryRoot, withScratch } from './files';
import { findProgram, linkerAt } from './real-linker';
import { serveDriver } from './serve-driver';
import { hasAllStandIns, type Plan, scriptFor, writeStandIns } from './stand-ins';

const LINKER_NAME = /(?:^|-)(?:ld|ld\.\w+|gold|mold)(?:-[\d.]+)?$/;
const BUILD_TOOL = /^(?:g?make|ninja|cmake|meson|cargo|libtool)$/;
/** clang takes these paths as they are, with no search in the directories of `-B`. */
const LINKER_PATH = /^(?:--ld-path=|-fuse-ld=(?=\/))(.+)$/s;

/** Checked, and made independent of the directory in which the build will link. */
async function linkOptions(given: CommandOptions): Promise<CommandOptions> {
  const options = withPreservedCalls(given);
  await resolveOptions(options);
  const { cacheDir, skipLibrary } = options;
  const anchor = (name: string) => (name.includes('/') && isFile(name) ? resolve(name) : name);
  return {
    ...options,
    ...(cacheDir && { cacheDir: resolve(cacheDir) }),
    ...(skipLibrary && { skipLibrary: skipLibrary.map(anchor) }),
  };
}

async function runDriver(operands: readonly string[], options: CommandOptions, scratch: string) {
  const { compilerIndex, step, output = 'a.out' } = readCompilerCommand(operands);
  const isRust = basename(operands[compilerIndex]!).startsWith('rustc');
  const args = expandResponseFiles(operands.slice(compilerIndex + 1));
  const named = args.flatMap((word) => LINKER_PATH.exec(word)?.[1] ?? []).at(-1);
  const linker = named === undefined ? undefined : findProgram([named]);
  const statusFile = `${scratch}/status`;
  const chosen = args.flatMap((word) => /-fuse-ld=([\w.-]+)/.exec(word)?.[1] ?? []);
  const names = new Set(['ld', 'ld.lld', ...chosen.map((name) => `ld.${name}`)]);
  writeStandIns(scratch, scratch, { options, linker, statusFile }, [...names]);

  const flag = isRust ? `-Clink-arg=-B${scratch}/` : `-B${scratch}/`;
  const command = operands.toSpliced(compilerIndex + 1, 0, flag);
  if (linker) command.push(`--ld-path=${scratch}/ld`);
  const before = stamp(output);
  const { status, signal } = await serveDriver(command, scratch);
  if (signal) return signal;
  // A driver exits with 1 however its linker failed, so the stand-in's own status is used.
  if (isFile(statusFile)) return status && (Number(readFileSync(statusFile, 'utf8')) || status);
  const isNew = status === 0 && ![undefined, before].includes(stamp(output));
  if (step !== 'link' || !isNew) return status;
  const kind = peekInto(output, linkedKind);
  if (kind !== 'shared' && (isRust || kind !== 'code')) return status;
  rmSync(output);
  throw new InputError(
    `${operands[compilerIndex]} linked ${output} with a linker that -B does not reach, so nothing ` +
      'was rewritten; use gcc or clang, and -fuse-ld=bfd, gold, lld or mold',
  );
}

export async function runLink({ options: given, operands }: Invocation): Promise<number> {
  const options = await linkOptions(given);
  operands.forEach(refuseGarbled);
  const [program, ...args] = operands as [string, ...string[]];
  if (BUILD_TOOL.test(basename(program))) {
    throw new UsageError(`link runs a compiler, not ${program}; give it the flags of ldflags`);
  }
  const linker = LINKER_NAME.test(basename(program)) && findProgram([program]);
  if (linker) return (await import('./link')).runLinker(linkerAt(linker), args, options);
  const end = await withScratch((scratch) => runDriver(operands, options, scratch));
  if (typeof end === 'number') return end;
  dieOf(end);
  return EXIT.unusable;
}

/**
 * Not in the cache: a driver ignores a `-B` that leads nowhere, so clearing the cache would turn
 * the rewriting off in silence. The path is plain, since the flags pass through shells unquoted.
 */
async function installStandIns(plan: Plan): Promise<string> {
  const { digest, userDirectory } = await import('./cache');
  const fallback = `${temporaryRoot()}/patchelf-entry-${process.geteuid!()}`;
  const parent = [userDirectory('XDG_STATE_HOME', '.local/state') ?? '', fallback].find(
    (path) => isPlainPath(path) && claimPrivateDirectory(path) === undefined,
  );
  if (!parent) throw new InputError(`cannot use ${fallback}; set XDG_STATE_HOME to a directory`);
  const directory = `${parent}/${digest(JSON.stringify(plan) + scriptFor(parent)).slice(0, 16)}`;
  const existed = tryStat(directory) !== undefined;
  if (hasAllStandIns(directory)) return directory;
  // A cleaner of old files may have taken some, and a driver would then use its own linker.
  if (existed) rmSync(directory, { recursive: true, force: true });
  const staged = mkdtempSync(`${directory}.`);
  try {
    writeStandIns(staged, directory, plan);
    renameSync(staged, directory);
  } catch (error) {
    rmSync(staged, { recursive: true, force: true });
    // Another run may have been faster.
    if (!hasAllStandIns(directory)) throw error;
  }
  return directory;
}

export async function runLdflags({ options: given, operands }: Invocation): Promise<number> {
  if (operands.length > 0) throw new UsageError(`ldflags takes options only, not ${operands[0]}`);
  const { json, ...options } = await linkOptions(given);
  delete options.config;
  const prefix = `-B${await installStandIns({ options })}/`;
  // libtool drops -B when it links a library, but turns `-Wc,FLAG` into FLAG. A compiler would
  // reject -Wc, so it stands behind a bare -B, where it reads as a directory that does not exist.
  const flags = [prefix, '-B', `-Wc,${prefix}`];
  print(json ? toJson({ version: 1, flags }) : flags.join(' '));
  return EXIT.done;
}
