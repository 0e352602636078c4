/**
 * Follows a linker's command line, through its scripts, to every file that it links, and gives the
 * command line that links the copies. Only names change: no input is added, dropped or moved.
 */
import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { InputError } from '../../errors';
import { linkedKind, memberNames, runtimeRole } from '../../link/file-kinds';
import { type LinkerArguments, type Mention, refuseGarbled } from '../../link/linker-arguments';
import {
  DEEPEST_SCRIPT,
  readLinkerScript,
  replaceMentions,
  type ScriptMention,
} from '../../link/linker-script';
import type { CommandOptions } from '../../options/table';
import { readFile, thinMemberPath } from '../files/read-input';
import { identity } from '../files/targets';
import { isFile, peekInto } from './files';
import { aboutFile, type LinkedFile } from './job';
import { libraryMatcher } from './library-names';
import type { Mirror } from './mirror';
import { ScriptPatterns } from './script-patterns';
import type { ScriptPlace, Search } from './search';

interface Script {
  readonly kind: 'script';
  readonly path: string;
  readonly text: string;
  readonly parts: ScriptPart[];
}

interface ScriptPart {
  readonly mention: ScriptMention;
  readonly found?: Found;
  /** Whether the name leads to that file only from where the script lies. */
  readonly isTied?: boolean;
}

/** What a file inherits from the words and scripts that lead to it. */
interface Way {
  readonly isStatic: boolean;
  readonly isSkipped: boolean;
  readonly depth: number;
}

type Found = LinkedFile | Script;

const OBJECT_NAME = /^[^*?[]+\.(?:a|o|lo|obj)$/;
const PASS_THROUGH = /^(--?plugin-opt=-pass-through=)(.*)$/s;

function withThinMembers({ path, kind }: LinkedFile): string[] {
  if (kind !== 'thin-archive') return [path];
  const members = aboutFile(path, () => memberNames(readFile(path).bytes));
  return [path, ...members.map((member) => thinMemberPath(path, member))];
}

export class LinkInputs {
  /** Each spelling of a path once. */
  readonly files = new Map<string, LinkedFile>();
  /** From a script's `OUTPUT`. */
  output: string | undefined;
  private readonly scripts: string[] = [];
  private patterns: ScriptPatterns | undefined;
  private readonly found: [Mention, Found][] = [];
  private readonly isSkipped: (path: string) => boolean;

  constructor(
    args: LinkerArguments,
    private readonly search: Search,
    private readonly mirror: Mirror,
    private readonly options: CommandOptions,
  ) {
    this.isSkipped = libraryMatcher(options.skipLibrary ?? []);
    for (const mention of args.mentions) {
      const { role, name, isStatic } = mention;
      const path =
        role === 'library'
          ? search.library(name, isStatic)
          : role === 'script'
            ? search.script(name)
            : search.rooted(name);
      // What is not there is for the linker to report.
      if (role === 'directory' || path === undefined || !isFile(path)) continue;
      if (role === 'referenced') search.passedOver.push(path);
      else {
        const way = { isStatic, isSkipped: false, depth: 0 };
        this.found.push([mention, this.open({ path, outermost: path, role }, way)]);
      }
    }
  }

  /** `copies` has the rewritten file for each of `files` that is to be rewritten. */
  redirect(words: readonly string[], copies: ReadonlyMap<string, string>): string[] {
    const result: (string | undefined)[] = [...words];
    const moved = new Map<string, string>();
    for (const [{ role, name, index, wordCount }, found] of this.found) {
      const path = this.standIn(found, copies);
      if (path === undefined) continue;
      moved.set(role === 'library' ? `-l${name}` : name, path);
      const last = index + wordCount - 1;
      if (role === 'script') result[last] = words[last]!.slice(0, -name.length) + path;
      else result.fill(undefined, index, last)[last] = path;
    }
    // GCC's plugin adds the runtime's libraries once more, behind the code that it generates.
    return result.flatMap((word) => {
      const [, option, name = ''] = PASS_THROUGH.exec(word ?? '') ?? [];
      return moved.has(name) ? option! + moved.get(name)! : (word ?? []);
    });
  }

  private open(place: ScriptPlace, way: Way): Found {
    const { path } = place;
    const known = this.files.get(path);
    if (known) return known;
    const kind = peekInto(path, linkedKind);
    const isSkipped = way.isSkipped || this.isSkipped(path);
    if (kind === 'script') return this.openScript(place, { ...way, isSkipped });
    const role = runtimeRole(basename(path), (other) => isFile(`${dirname(path)}/${other}`));
    const isRuntime = role === 'never' || (role === 'library' && !this.options.withRuntime);
    const treatment = isRuntime ? 'runtime' : isSkipped || kind === 'shared' ? 'as-is' : 'rewrite';
    const file = { path, kind, treatment } as const;
    this.files.set(path, file);
    return file;
  }

  private openScript(place: ScriptPlace, way: Way): Script {
    const { path } = place;
    if (way.depth > DEEPEST_SCRIPT) {
      throw new InputError(`${path}: linker scripts nest too deeply; does one name itself?`);
    }
    this.scripts.push(path);
    const text = readFileSync(path, 'utf8');
    const inner = { ...way, depth: way.depth + 1 };
    const parts = readLinkerScript(text).map((mention) => this.follow(mention, place, inner));
    return { kind: 'script', path, text, parts };
  }

  private follow(mention: ScriptMention, script: ScriptPlace, way: Way): ScriptPart {
    const { search } = this;
    const { role, name } = mention;
    const leadingTo = (path: string | undefined, isTied = false): ScriptPart => {
      if (path === undefined) return { mention };
      const place: ScriptPlace =
        role === 'script'
          ? { ...script, path }
          : { path, outermost: path, role: role === 'library' ? role : 'file' };
      return { mention, found: this.open(place, way), isTied };
    };
    if (role !== 'pattern') refuseGarbled(name);
    if (role === 'library') return leadingTo(search.library(name, way.isStatic));
    if (role === 'script') return leadingTo(search.script(name));
    if (role === 'file') {
      const file = search.fileInScript(name, script);
      return leadingTo(file?.path, file?.isTied);
    }
    if (role === 'directory') search.addDirectory(name);
    // bfd has opened its output by the time that it reads a script among the inputs.
    const setsOutput = script.role === 'script' || search.linker.flavour === 'lld';
    if (role === 'output' && setsOutput) this.output ??= name;
    // bfd links a file that a pattern spells out, even if nothing else names it.
    return leadingTo(
      role === 'pattern' && OBJECT_NAME.test(name) && isFile(name) ? name : undefined,
    );
  }

  /** The path to link in the place of `found`; `undefined` if it is linked itself. */
  private standIn(found: Found, copies: ReadonlyMap<string, string>): string | undefined {
    if (found.kind !== 'script') {
      const copy = copies.get(found.path);
      return copy === undefined ? undefined : this.mirror.addLink(found.path, copy);
    }
    const changes: [ScriptMention, string][] = [];
    let differs = false;
    for (const { mention, found: inner, isTied } of found.parts) {
      const { role, name } = mention;
      const path = inner && this.standIn(inner, copies);
      const word = role === 'pattern' && !path ? this.respell(name, found.path) : path;
      differs ||= word !== undefined;
      // Other names stay, since lld records a shared library under the name that found it.
      const place = word ?? (isTied ? inner?.path : undefined);
      if (place === undefined) continue;
      if (place.includes('"')) throw new InputError(`a linker script cannot name ${place}`);
      const isBare = role === 'pattern' && found.text[mention.start] !== '"';
      changes.push([mention, isBare ? place : `"${place}"`]);
    }
    if (!differs) return undefined;
    return this.mirror.addText(found.path, replaceMentions(found.text, changes));
  }

  private respell(pattern: string, script: string): string | undefined {
    this.patterns ??= new ScriptPatterns(this.files, this.mirror, this.search.linker.flavour);
    return this.patterns.respell(pattern, script);
  }

  /** Whether writing `output` would destroy an input. */
  includes(output: string): boolean {
    if (!isFile(output)) return false;
    // `-o libfoo.so -lfoo` finds the previous output, and is harmless.
    const named = this.found.filter(([{ role }]) => role === 'file').map(([, { path }]) => path);
    const code = [...this.files.values()].filter(({ kind }) => kind !== 'shared');
    const paths = new Set([...named, ...this.scripts, ...code.flatMap(withThinMembers)]);
    return [...paths].map(identity).includes(identity(output));
  }

  /** Those of `paths` that hold relocatable code and that this link does not account for. */
  strangersAmong(paths: readonly string[]): string[] {
    paths.forEach(refuseGarbled);
    const untouched = [...this.files.values()].filter(({ treatment }) => treatment !== 'rewrite');
    const expected = new Set([...untouched.flatMap(withThinMembers), ...this.search.passedOver]);
    const others = paths.filter((path) => !expected.has(path) && !this.scripts.includes(path));
    if (others.length === 0) return others;
    const known = new Set([...expected].map(identity));
    const names = new Set(
      [...this.files.keys(), ...this.scripts, ...this.search.passedOver].map((each) =>
        basename(each),
      ),
    );
    return others.filter((path) => {
      if (known.has(identity(path)) || this.isSkipped(path)) return false;
      // lld and mold shorten `link/../x.a` to `x.a`, which is not where the file is.
      if (!isFile(path)) return path.endsWith('.a') && !names.has(basename(path));
      return !['shared', 'script'].includes(peekInto(path, linkedKind));
    });
  }
}
