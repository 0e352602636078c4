/**
 * The names under which the linker sees the copies.
 *
 * A file's name matters: to `--exclude-libs`, to a script's `*boot.o(.text)`, to the symbols that
 * name source files. So the copy of `obj/a.o` is `SCRATCH/relative/obj/a.o`, and taking that prefix
 * out of what the linker writes gives the user's name back, however the linker quoted it.
 */
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, normalize } from 'node:path';
import { InputError } from '../../errors';
import { removeTree } from './files';

/** Stands for `..`, which would lead out of the mirror. It has no letter for a pattern to match. */
const UP = '.+.+.+.';
const HALVES = ['absolute', 'relative'];

export class Mirror {
  private readonly made = new Set<string>();

  /** Starts empty, whatever an earlier attempt at the link has left. */
  constructor(private readonly scratch: string) {
    for (const half of HALVES) removeTree(`${scratch}/${half}`);
  }

  /** `name` may be a glob. */
  pathOf(name: string): string {
    const inner = name.replace(/(?<=^|\/)\.\.(?=\/)/g, UP);
    return `${this.scratch}/${isAbsolute(name) ? 'absolute' : 'relative/'}${inner}`;
  }

  /** Globs that may match the copies of the files that `glob` matches. */
  spellingsOf(glob: string): string[] {
    return [this.pathOf(glob), `${this.scratch}/${'?'.repeat(HALVES[0]!.length)}${glob}`];
  }

  addLink(name: string, target: string): string {
    return this.add(name, (path) => symlinkSync(target, path));
  }

  addText(name: string, text: string): string {
    const path = this.add(name, (each) => writeFileSync(each, text));
    if (readFileSync(path, 'utf8') === text) return path;
    throw new InputError(
      `${name}: this script is used twice, and finds other files each time; name its files on the command line`,
    );
  }

  restoreNames(text: string): string {
    return text
      .replaceAll(`${this.scratch}/absolute`, '')
      .replaceAll(`${this.scratch}/relative/`, '')
      .replaceAll(UP, '..');
  }

  private add(name: string, create: (path: string) => void): string {
    const path = this.pathOf(name);
    const normal = normalize(path);
    if (this.made.has(normal)) return path;
    this.made.add(normal);
    mkdirSync(dirname(normal), { recursive: true });
    create(normal);
    return path;
  }
}
