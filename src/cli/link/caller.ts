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

export const THIS_PROCESS: Caller = {
  parent: process.ppid,
  run(command, ...paths) {
    const descriptors = paths.map((path) => openSync(path, 'a'));
    const ending = runProgram(command, ['inherit', ...descriptors]);
    descriptors.forEach((descriptor) => closeSync(descriptor));
    return ending;
  },
};
