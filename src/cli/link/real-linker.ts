/** Finds the linker that the driver would have run, had it not met ours first. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { UsageError } from '../../errors';
import { identity } from '../files/targets';
import { directoriesIn, isProgram } from './files';
import { GCC_FIRST_CHOICE, isStandInDirectory } from './stand-ins';

export interface Linker {
  readonly path: string;
  readonly flavour: 'bfd' | 'gold' | 'lld' | 'mold';
}

/** The options by which clang chooses among linkers, and whether their value is the next word. */
const CLANG_CHOICE =
  /^(?:(-B|-target|--sysroot|-ccc-install-dir)$|-B|--(?:target|sysroot|gcc-[\w-]+)=)/;

/** A plain `ld` may be a copy of any linker, or a script around one, so it is asked. */
export function linkerAt(path: string): Linker {
  const flavourIn = (text: string) =>
    (['mold', 'lld', 'gold', 'bfd'] as const).find((each) => text.includes(each));
  const version = () => spawnSync(path, ['--version'], { encoding: 'utf8' }).stdout ?? '';
  const flavour =
    flavourIn(`${basename(path)} ${basename(identity(path))}`) ??
    flavourIn(/\b(?:mold|LLD|GNU gold)\b/.exec(version())?.[0].toLowerCase() ?? '');
  return { path, flavour: flavour ?? 'bfd' };
}

export function findProgram(names: string[], directories = directoriesIn(process.env.PATH)) {
  return names
    .flatMap((name) => (name.includes('/') ? name : directories.map((each) => `${each}/${name}`)))
    .find((path) => isProgram(path) && !isStandInDirectory(dirname(path)));
}

/** Repeats the search of collect2, the program through which GCC runs a linker. */
function findForGcc(args: readonly string[]): [name: string, path: string | undefined] {
  const { COLLECT_GCC = '', COLLECT_GCC_OPTIONS = '', COMPILER_PATH } = process.env;
  const choices = [...COLLECT_GCC_OPTIONS.split("'"), ...args];
  const choice = choices.findLast((word) => word.startsWith('-fuse-ld='))?.split('=')[1];
  const name = choice ? `ld.${choice}` : 'ld';
  const prefix = /^(.*-)(?:gcc|g\+\+|c\+\+|cc|gfortran)/.exec(basename(COLLECT_GCC))?.[1] ?? '';
  const own = findProgram([GCC_FIRST_CHOICE, 'collect-ld', name], directoriesIn(COMPILER_PATH));
  // A native gcc has a prefix in its name too, but does not use it here.
  const isNative = prefix.startsWith(process.arch === 'x64' ? 'x86_64-linux' : 'aarch64-linux');
  return [name, own ?? findProgram(isNative ? [name] : [prefix + name, name])];
}

/** clang leaves no hint in the environment, so it is asked, with our own -B taken out. */
function askClang(pid: number, name: string): string | undefined {
  const clang = identity(`/proc/${pid}/exe`);
  if (!basename(clang).includes('clang')) return undefined;
  const [argv0, ...words] = readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
  const kept = words.flatMap((word, index) => {
    const match = CLANG_CHOICE.exec(word);
    const option = match ? words.slice(index, index + (match[1] ? 2 : 1)) : [];
    return isStandInDirectory(option.at(-1)?.replace(/^-B/, '') ?? '') ? [] : option;
  });
  const question = [...kept, `-print-prog-name=${name}`];
  const answer = spawnSync(clang, question, { argv0: argv0!, encoding: 'utf8' }).stdout?.trim();
  return answer ? findProgram([answer]) : undefined;
}

export function findRealLinker(calledAs: string, args: readonly string[], driver: number): Linker {
  const [name, path] =
    calledAs === GCC_FIRST_CHOICE ? findForGcc(args) : [calledAs, askClang(driver, calledAs)];
  const found = path ?? findProgram([name]);
  if (found) return linkerAt(found);
  throw new UsageError(`cannot find the linker ${name}; install it, or put it on the PATH`);
}
