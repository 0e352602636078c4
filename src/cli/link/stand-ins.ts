/** The directory for `-B`, whose scripts stand in for the linkers and call this program. */
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { CommandOptions } from '../../options/table';
import { STAND_IN_FLAG } from '../arguments/parse';
import { isFile } from './files';

/** GCC seeks this name everywhere before it seeks `ld`, so it wins even behind the -B of rustc. */
export const GCC_FIRST_CHOICE = 'real-ld';

/** The highest that a shell can name, and so the least likely to mean something to a driver. */
export const SERVICE_DESCRIPTOR = 9;

const PLAN_FILE = 'patchelf-entry.json';
const NUMBERED_LLD = Array.from({ length: 20 }, (_, index) => `ld.lld-${11 + index}`);
const CLANG_CHOICES = ['ld', 'ld.bfd', 'ld.gold', 'ld.lld', 'ld.mold', ...NUMBERED_LLD];

export interface Plan {
  readonly options: CommandOptions;
  /** The linker, if the user named it in a way that no search would find. */
  readonly linker?: string | undefined;
  /** The file in which `link` looks for the exit status. */
  readonly statusFile?: string;
}

export const quote = (word: string) => `'${word.replaceAll("'", "'\\''")}'`;

/**
 * The other end of `serve-driver.ts`. Only the first stand-in that a driver calls is served. It asks
 * from a subshell, or its own standard output could still be the socket when that is inspected.
 */
function askForService(directory: string): string {
  const socket = SERVICE_DESCRIPTOR;
  return `if [ -S /proc/$$/fd/${socket} ] && set -C && true 2>/dev/null >${quote(`${directory}/served`)}; then
  (echo $$ $PPID >&${socket})
  while read -r patchelf_order <&${socket} || exit 2; do
    case $patchelf_order in
      run) . ${quote(`${directory}/command`)} 2>/dev/null ${socket}>&-; echo $? >&${socket} ;;
      alone) break ;;
      *) exit "$patchelf_order" ;;
    esac
  done
fi
`;
}

/** The script unsets NODE_EXTRA_CA_CERTS, since loading those triples Node's time to start. */
export function scriptFor(directory: string, isServed = false): string {
  const command = [process.execPath, resolve(__dirname, '../bin/patchelf-entry.js')];
  const words = [...command, STAND_IN_FLAG, directory].map(quote).join(' ');
  const service = isServed ? askForService(directory) : '';
  return `#!/bin/sh\nunset NODE_EXTRA_CA_CERTS\n${service}exec ${words} "\${0##*/}" "$@"\n`;
}

/** `directory` is where they will be when they run, and `into` where they are written. */
export function writeStandIns(
  into: string,
  directory: string,
  plan: Plan,
  names = CLANG_CHOICES,
): void {
  writeFileSync(`${into}/${PLAN_FILE}`, JSON.stringify(plan));
  const script = scriptFor(directory, plan.statusFile !== undefined);
  writeFileSync(`${into}/${GCC_FIRST_CHOICE}`, script, { mode: 0o700 });
  for (const name of names) {
    symlinkSync(GCC_FIRST_CHOICE, `${into}/${name}`);
  }
}

export function readPlan(directory: string): Plan {
  return JSON.parse(readFileSync(`${directory}/${PLAN_FILE}`, 'utf8')) as Plan;
}

export function hasAllStandIns(directory: string): boolean {
  return [PLAN_FILE, ...CLANG_CHOICES].every((name) => isFile(`${directory}/${name}`));
}

export function isStandInDirectory(directory: string): boolean {
  return isFile(`${directory}/${PLAN_FILE}`);
}
