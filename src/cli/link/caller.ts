/** The process that a driver started in its linker's place, and that runs the real one. */
import { closeSync, openSync } from 'node:fs';
import { runProgram } from '../running/run-program';

export interface Ending {
  readonly status: number;
  readonly signal: NodeJS.Signals | null;
}

export interface Caller {
  /** The id of the process that started it. */
  readonly parent: number;
  /** Runs `command` to its end, and appends what it prints to the two files. */
  run(command: readonly string[], stdout: string, stderr: string): Ending | Promise<Ending>;
}

/**
 * A linker spends a quarter of its time on the first touch of each page of its heap. This has
 * glibc grow the heap in large steps and ask for huge pages, which changes nothing else.
 */
const HEAP_TUNABLES = 'glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216';

/** What the linker's environment gets added. The user's own tunables are left as they are. */
export function linkerVariables(): Record<string, string> {
  return process.env.GLIBC_TUNABLES === undefined ? { GLIBC_TUNABLES: HEAP_TUNABLES } : {};
}

export const THIS_PROCESS: Caller = {
  parent: process.ppid,
  run(command, ...paths) {
    const descriptors = paths.map((path) => openSync(path, 'a'));
    const ending = runProgram(command, ['inherit', ...descriptors], linkerVariables());
    descriptors.forEach((descriptor) => closeSync(descriptor));
    return ending;
  },
};
