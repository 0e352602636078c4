import { spawnSync } from 'node:child_process';
import { UsageError } from '../../errors';
import { errorCode, EXIT } from '../messages/failure';

type Stream = 'inherit' | 'pipe' | number;

export function cannotRun(program: string, code: string | undefined): UsageError {
  const cause = code === 'ENOENT' ? 'there is no such program' : code;
  return new UsageError(`cannot run ${program}: ${cause}; check the command after --`);
}

/** Runs a compiler or a linker to its end. */
export function runProgram(
  [program, ...args]: readonly string[],
  streams: Stream[] = ['inherit', 'inherit', 'inherit'],
  variables: Record<string, string> = {},
) {
  const env = { ...process.env, ...variables };
  const options = { stdio: streams, env, encoding: 'utf8', maxBuffer: Infinity } as const;
  const { error, status, signal, stdout } = spawnSync(program!, args, options);
  if (error) throw cannotRun(program!, errorCode(error));
  return { status: status ?? EXIT.unusable, signal, stdout };
}
