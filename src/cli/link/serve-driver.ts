/**
 * Runs the driver of `link`, and does the work of the stand-in that it calls, which would otherwise
 * start Node a second time.
 *
 * The stand-in's script finds a socket on a descriptor that it inherits. It sends its process id,
 * and follows orders: `run` for the command in a file, `alone` to start Node after all, or a status
 * to exit with.
 *
 * Invariant: the link is as it would be without this. The linker is still a child of the script,
 * with its limits and environment, and a script that sees other files than we do works alone.
 */
import { spawn, type StdioOptions } from 'node:child_process';
import { readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Duplex } from 'node:stream';
import { holdingSignals } from '../files/signals';
import { errorCode, EXIT, failureMessage } from '../messages/failure';
import { printError } from '../messages/terminal';
import { cannotRun } from '../running/run-program';
import { type Caller, type Ending, linkerVariables } from './caller';
import { quote, SERVICE_DESCRIPTOR } from './stand-ins';

const SHARED = ['cwd', 'root', 'ns/mnt', 'fd/1', 'fd/2'];
/** A shell reports a signal as this plus its number. No linker exits with such a status. */
const SIGNALLED = 128;
/** Its statuses for a program that it could not start. */
const NOT_RUN = new Map([
  [126, 'EACCES'],
  [127, 'ENOENT'],
]);

/** The script waits for an order after each line, so lines never arrive together. */
function lineFrom(socket: Duplex, ended: Promise<unknown>): Promise<string | undefined> {
  const line = new Promise<string>((resolve) => socket.once('data', (d) => resolve(String(d))));
  return holdingSignals(Promise.race([line, ended.then(() => undefined)]));
}

/** The script's words and environment, if it is ours and sees what this process sees. */
function inspect(pid: number, scratch: string) {
  const list = (name: string) =>
    readFileSync(`/proc/${pid}/${name}`, 'utf8').split('\0').slice(0, -1);
  const isShared = (name: string) =>
    readlinkSync(`/proc/${pid}/${name}`) === readlinkSync(`/proc/self/${name}`);
  const umaskOf = (id: number | 'self') =>
    /^Umask.*/m.exec(readFileSync(`/proc/${id}/status`, 'utf8'))?.[0];
  try {
    const [, script = '', ...args] = list('cmdline');
    if (dirname(script) !== scratch || !SHARED.every(isShared)) return undefined;
    if (umaskOf(pid) !== umaskOf('self')) return undefined;
    return { name: basename(script), args, environment: list('environ') };
  } catch {
    return undefined;
  }
}

/** The driver tells its linker where to search, and with what options it was run. */
function adopt(environment: readonly string[]): void {
  const given = new Map(environment.map((each) => each.split(/=(.*)/s, 2) as [string, string]));
  for (const name of Object.keys(process.env)) if (!given.has(name)) delete process.env[name];
  for (const [name, value] of given) if (process.env[name] !== value) process.env[name] = value;
}

async function endingOf(line: string | undefined): Promise<Ending> {
  const status = line === undefined ? EXIT.unusable : Number(line);
  if (status <= SIGNALLED) return { status, signal: null };
  const signals = Object.entries((await import('node:os')).constants.signals);
  const [name] = signals.find(([, number]) => number === status - SIGNALLED) ?? [];
  return { status: EXIT.unusable, signal: (name ?? null) as NodeJS.Signals | null };
}

async function serve(socket: Duplex, ended: Promise<unknown>, scratch: string): Promise<void> {
  const asked = lineFrom(socket, ended);
  // Loaded while the driver starts.
  const { runStandIn } = await import('./link');
  const request = await asked;
  if (request === undefined) return;
  const [pid, parent] = request.split(' ').map(Number) as [number, number];
  const script = inspect(pid, scratch);
  if (!script) return void socket.write('alone\n');
  adopt(script.environment);
  const caller: Caller = {
    parent,
    async run(command, stdout, stderr) {
      const words = command.map(quote).join(' ');
      const exports = Object.entries(linkerVariables()).map(
        ([name, value]) => `export ${name}=${quote(value)}; `,
      );
      // In a subshell, so that the shell's own word on a signal does not go into those files.
      writeFileSync(
        `${scratch}/command`,
        `(${exports.join('')}exec ${words} >>${quote(stdout)} 2>>${quote(stderr)})\n`,
      );
      socket.write('run\n');
      const ending = await endingOf(await lineFrom(socket, ended));
      if (NOT_RUN.has(ending.status)) throw cannotRun(command[0]!, NOT_RUN.get(ending.status));
      return ending;
    },
  };
  let status: number = EXIT.unusable;
  try {
    status = await runStandIn([scratch, script.name, ...script.args], caller);
  } catch (error) {
    printError(failureMessage(error));
  }
  socket.write(`${status}\n`);
}

export async function serveDriver([program, ...args]: readonly string[], scratch: string) {
  const stdio: StdioOptions = Array.from({ length: SERVICE_DESCRIPTOR + 1 }, (_, descriptor) =>
    descriptor <= 2 ? 'inherit' : descriptor === SERVICE_DESCRIPTOR ? 'pipe' : 'ignore',
  );
  const driver = spawn(program!, args, { stdio });
  const ended = new Promise<Ending>((resolve, reject) => {
    driver.on('error', (error) => reject(cannotRun(program!, errorCode(error))));
    driver.on('exit', (status, signal) => resolve({ status: status ?? EXIT.unusable, signal }));
  });
  // If the script is gone, the driver says so.
  const socket = (driver.stdio.at(-1) as Duplex | null)?.on('error', () => {});
  if (socket) await serve(socket, ended, scratch);
  return holdingSignals(ended);
}
