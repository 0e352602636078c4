/**
 * GCC's link-time optimisation. Its plugin runs `lto-wrapper`, which compiles the partitions and
 * prints their paths. Standing in for that program catches all of them at once, so that they are
 * one run, and share the facts of the link's other files. The linker has read those by then, so if
 * a partition changes how one is rewritten, the link must be repeated.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { LinkerArguments } from '../../link/linker-arguments';
import { stageFile } from '../files/safe-write';
import { EXIT } from '../messages/failure';
import { STDOUT, write } from '../messages/terminal';
import { runProgram } from '../running/run-program';
import { Cache } from './cache';
import { type Copy, obtainCopies, planJob } from './copies';
import { isFile, removeTree } from './files';
import type { Job } from './job';
import type { Linker } from './real-linker';
import { scriptFor } from './stand-ins';

export const LTO_WRAPPER = 'lto-wrapper';

/** GCC's own, if the linker is going to run it. lld ignores plugins. */
export function findLtoWrapper({ values }: LinkerArguments, linker: Linker): string | undefined {
  if (linker.flavour === 'lld') return undefined;
  return values.get('plugin-opt')?.find((value) => basename(value) === LTO_WRAPPER);
}

/** Returns the command line that has the plugin call our stand-in. */
export function catchPartitions(words: string[], wrapper: string, job: Job, scratch: string) {
  const standIn = `${scratch}/${LTO_WRAPPER}`;
  removeTree(`${scratch}/lto-copies`);
  writeFileSync(`${scratch}/lto-job`, JSON.stringify({ wrapper, job }));
  writeFileSync(standIn, scriptFor(scratch), { mode: 0o700 });
  return words.map((word) =>
    word.replace(/^--?plugin-opt=/, '') === wrapper ? word.replace(wrapper, standIn) : word,
  );
}

interface Caught {
  readonly partitions: Copy[];
  /** The link's other files, rewritten in the knowledge of the partitions. */
  readonly others: Copy[];
}

export function caughtPartitions(scratch: string): Caught | undefined {
  const path = `${scratch}/lto-copies`;
  return isFile(path) ? (JSON.parse(readFileSync(path, 'utf8')) as Caught) : undefined;
}

export async function runLtoWrapper(scratch: string, args: readonly string[]): Promise<number> {
  const { wrapper, job } = JSON.parse(readFileSync(`${scratch}/lto-job`, 'utf8')) as {
    wrapper: string;
    job: Job;
  };
  const { status, stdout } = runProgram([wrapper, ...args], ['inherit', 'pipe', 'inherit']);
  if (status !== 0) return status;

  const cache = Cache.open({ ...job.options, quiet: true }, scratch);
  const paths = stdout.split('\n').filter(isFile);
  const files = paths.map(
    (path) => ({ path, kind: 'code', treatment: 'rewrite', isPartition: true }) as const,
  );

  const own = planJob(files, job, cache);
  const others = await obtainCopies({ ...job, files: [...job.files, ...own.files] }, cache);
  const partitions = others.splice(others.length - own.files.length);
  for (const { path, key } of partitions) {
    stageFile(path, [readFileSync(cache.fileOf(key))], { isOurs: true, isLong: false }).commit();
  }
  writeFileSync(`${scratch}/lto-copies`, JSON.stringify({ partitions, others } satisfies Caught));
  cache.trim();
  write(STDOUT, stdout);
  return EXIT.done;
}
