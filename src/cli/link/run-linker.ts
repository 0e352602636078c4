/** Runs the linker on the copies, and puts the user's names back into all that it writes. */
import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { LinkerArguments } from '../../link/linker-arguments';
import { DESCRIPTOR_PATH, stageFile } from '../files/safe-write';
import { tryStat } from '../files/targets';
import { STDERR, STDOUT, write } from '../messages/terminal';
import type { Caller } from './caller';
import { isFile, removeTree } from './files';
import type { Mirror } from './mirror';
import type { Linker } from './real-linker';

/** Well below what the system takes on a command line. */
const LONGEST_COMMAND = 100_000;
const REPORT_OPTIONS = ['why-extract', 'print-archive-stats'];

export const outputOf = ({ values }: LinkerArguments) => values.get('output')?.at(-1) ?? 'a.out';

/** bfd names the map after the output if `-Map` has a `%` or is a directory. */
function mapFiles(args: LinkerArguments): string[] {
  const output = outputOf(args);
  return (args.values.get('Map') ?? []).flatMap((map) => {
    if (tryStat(map)?.isDirectory()) return `${map}/${basename(output)}.map`;
    return [map, map.replace(/%$/, '%.map').replace('%', () => output)];
  });
}

/** All four linkers end a dependency file with a line `PATH:` for each file. bfd escapes nothing. */
function readDependencies(path: string): string[] {
  const lines = isFile(path) ? readFileSync(path, 'utf8').split('\n') : [];
  const names = lines.filter((line) => line.endsWith(':')).map((line) => line.slice(0, -1));
  return names.map((name) => (isFile(name) ? name : name.replace(/\\([ #])|\$(\$)/g, '$1$2')));
}

export class LinkerRun {
  private readonly responseFile: string;
  private readonly dependencies: string;

  constructor(
    private readonly linker: Linker,
    private readonly args: LinkerArguments,
    private readonly mirror: Mirror,
    private readonly scratch: string,
    private readonly caller: Caller,
  ) {
    this.responseFile = `${scratch}/arguments`;
    this.dependencies = `${scratch}/dependencies`;
  }

  /** `read` has the files that the linker says it read, and `opened` those outside the mirror. */
  async execute(words: readonly string[]) {
    const { dependencies } = this;
    removeTree(dependencies);
    // The last such option wins. The user's own may name a file that cannot be read back.
    let result = await this.spawn([...words, `--dependency-file=${dependencies}`]);
    // Linkers from before 2020 do not know the option.
    if (result.status !== 0 && result.stderr.includes('--dependency-file')) {
      result = await this.spawn(words);
    }
    const listed = readDependencies(dependencies);
    return {
      ...result,
      read: listed.map((path) => this.mirror.restoreNames(path)),
      opened: listed.filter((path) => !path.startsWith(this.scratch)),
    };
  }

  /** Passes on the messages of an `execute`, and corrects the files that it wrote for people. */
  publish(result: { stdout: Buffer; stderr: Buffer }, keepsStandardOutput: boolean): void {
    write(keepsStandardOutput ? STDOUT : STDERR, this.restore(result.stdout));
    write(STDERR, this.restore(result.stderr));
    const asked = this.args.values.get('dependency-file')?.at(-1);
    if (asked && isFile(this.dependencies)) {
      const text = this.restore(readFileSync(this.dependencies));
      stageFile(asked, [text], { isOurs: false, isLong: false }).commit();
    }
    const reports = REPORT_OPTIONS.flatMap((option) => this.args.values.get(option) ?? []);
    for (const path of new Set([...mapFiles(this.args), ...reports])) {
      if (DESCRIPTOR_PATH.test(path) || !isFile(path)) continue;
      writeFileSync(path, this.restore(readFileSync(path)));
    }
  }

  private restore(bytes: Buffer): Buffer {
    const text = bytes
      .toString('latin1')
      .replaceAll(`\n${this.responseFile}:\n`, '')
      .replaceAll(` ${this.responseFile}`, '');
    return Buffer.from(this.mirror.restoreNames(text), 'latin1');
  }

  /** Output is caught in files: Node's pipes are sockets, which `-Map=/dev/stdout` cannot open. */
  private async spawn(words: readonly string[]) {
    let args = words;
    if (words.reduce((sum, word) => sum + word.length + 1, 0) > LONGEST_COMMAND) {
      const quoted = words.map((word) => `"${word.replace(/["\\]/g, '\\$&')}"\n`);
      writeFileSync(this.responseFile, quoted.join(''));
      args = [`@${this.responseFile}`];
    }
    const paths = [`${this.scratch}/stdout`, `${this.scratch}/stderr`] as const;
    for (const path of paths) writeFileSync(path, '');
    const { status, signal } = await this.caller.run([this.linker.path, ...args], ...paths);
    return { status, signal, stdout: readFileSync(paths[0]), stderr: readFileSync(paths[1]) };
  }
}
