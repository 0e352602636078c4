import type { Allocate } from '../bytes/loans';
import { withScratchSlabs } from '../bytes/pool';
import type { DwoFiles } from '../dwo-files';
import { definedSymbols } from '../elf/archives/symbol-index';
import { Size } from '../elf/constants';
import { readObject } from '../elf/read';
import { InputError } from '../errors';
import { LIMITS } from '../limits';
import { Lockstep, type Settled } from '../lockstep';
import type { ResolvedOptions } from '../options/resolve';
import type { RewriteContext } from '../rewrite/context';
import { learnNeeds, measureGrowth, rewriteObjects } from '../rewrite/rewrite-object';
import {
  collectNames,
  emptyRunFacts,
  needsExpectations,
  needsKeptAddresses,
} from '../rewrite/run-facts';
import { MOST_STUDIED_BYTES, Studies } from '../rewrite/studies';
import type { Settings } from '../settings';
import { type InputObject, memberError } from './input';
import type { Rewritten } from './results';

export { MOST_STUDIED_BYTES, Studies };
export type { RewriteContext };

type FilesOf = (object: InputObject) => DwoFiles;

/** In the file, each function takes at least a symbol. */
const SMALLEST_FUNCTION = Size.Symbol;

/** In bytes, on either machine. */
function longestPad({ pad, functionPads, customNop }: Settings): number {
  const specs = functionPads.map(({ spec }) => spec).concat(typeof pad === 'object' ? pad : []);
  const longestNop = customNop ? 15 : 4;
  return specs.reduce((most, { total }) => Math.max(most, total), 0) * longestNop;
}

function named({ member }: InputObject, error: unknown): unknown {
  return error instanceof InputError ? memberError(member, error.message) : error;
}

/** Makes an error about an archive member name it. */
export function naming<T>(object: InputObject, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw named(object, error);
  }
}

/** The objects of one run, on one thread: what the API, the command line and its workers call. */
export class Rewriter {
  private learntCount = 0;
  private readonly unanalysed: Uint8Array[] = [];

  constructor(
    readonly options: ResolvedOptions,
    readonly context: RewriteContext,
    private readonly studies = new Studies(),
  ) {}

  /** If so, `learn` must see every object of the run before the first is rewritten. */
  get needsFacts(): boolean {
    const { settings } = this.options;
    return needsKeptAddresses(settings) || needsExpectations(settings);
  }

  learn(object: InputObject): void {
    const facts = (this.context.facts ??= emptyRunFacts());
    naming(object, () => collectNames(this.studies.read(object.bytes), facts));
    // This takes a second analysis, which a run of one object can do without.
    this.unanalysed.push(object.bytes);
    if (++this.learntCount < 2) return;
    for (const bytes of this.unanalysed.splice(0))
      learnNeeds(bytes, this.options.settings, facts, this.studies);
  }

  /**
   * Each member may stay within its limit while all together exhaust the memory. Only huge pads can
   * do that, and only for those are the members planned once more to be measured.
   */
  checkGrowth(objects: readonly InputObject[]): void {
    const { settings } = this.options;
    const size = objects.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const mostGrowth = (size / SMALLEST_FUNCTION) * longestPad(settings);
    if (objects.length < 2 || mostGrowth <= LIMITS.archiveGrowth) return;
    let growth = 0;
    for (const object of objects) {
      growth += naming(object, () => measureGrowth(object.bytes, settings, this.context));
      if (growth <= LIMITS.archiveGrowth) continue;
      throw new InputError(
        'the result would grow past the limit of 4 GiB; use a smaller pad or split the archive',
      );
    }
  }

  rewrite(object: InputObject): Rewritten {
    return naming(object, () => this.rewriteAll(Lockstep.of([object])).single());
  }

  /** Faster than one by one, if all of them fit in the processor's cache. */
  rewriteTogether(
    objects: InputObject[],
    filesOf: FilesOf,
    allocate?: Allocate,
  ): Settled<Rewritten>[] {
    return this.rewriteAll(Lockstep.of(objects), filesOf, allocate)
      .settle()
      .map((result, index) =>
        'error' in result ? { error: named(objects[index]!, result.error) } : result,
      );
  }

  private rewriteAll(
    objects: Lockstep<InputObject>,
    filesOf?: FilesOf,
    allocate?: Allocate,
  ): Lockstep<Rewritten> {
    const jobs = objects.map((object) => {
      // A key that is added behind a spread takes V8's slow path, for every object.
      const context = { dwoFiles: filesOf?.(object), ...this.context };
      return { bytes: object.bytes, context, allocate };
    });
    // The results hold nothing of a slab: a report is plain data, and bytes lie elsewhere.
    return withScratchSlabs(() =>
      rewriteObjects(jobs, this.options.settings, this.studies).map(
        ({ bytes, report }, member): Rewritten => {
          const object = objects.at(member);
          this.tryUnmatchedPatterns(object.bytes);
          if (bytes === object.bytes) return { report };
          const dwoFiles = jobs.at(member).context.dwoFiles?.added;
          if (object.member === null) return { report, bytes, dwoFiles };
          return { report, bytes, dwoFiles, symbols: definedSymbols(bytes) };
        },
      ),
    );
  }

  /** The engine stops asking once it has an answer, so a pattern can match and not know it. */
  private tryUnmatchedPatterns(bytes: Uint8Array): void {
    const lists = this.options.symbolPatterns.filter(({ unmatched }) => unmatched.size > 0);
    if (lists.length === 0) return;
    const { symbols } = readObject(bytes);
    const names: string[] = [];
    for (let id = 1; id < symbols.count; id++) {
      if (symbols.isFunction(id)) names.push(symbols.name(id));
    }
    for (const list of lists) list.matches(names);
  }
}
