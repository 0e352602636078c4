/** The part of a link that runs only when the cache falls short. */
import { chmodSync } from 'node:fs';
import { InputError } from '../../errors';
import { MOST_STUDIED_BYTES, Studies } from '../../library/rewriter';
import { factsSeenBy, type FileFacts, learnFile, mergeFacts } from '../../link/link-facts';
import { elfFilesIn, splitLinkInput } from '../../link/link-input';
import { type ResolvedOptions, resolveOptions } from '../../options/resolve';
import { type InputFile, readFile, readInput } from '../files/read-input';
import { tryStat } from '../files/targets';
import type { FileReport } from '../running/file-report';
import { rewriteFiles } from '../running/run';
import { tuneOptimiser } from '../running/tuning';
import { type Cache, digest } from './cache';
import {
  aboutFile,
  type Entry,
  type Job,
  type KeyedFile,
  placeOf,
  refusal,
  refuseIfChanged,
} from './job';

export class Engine {
  private readonly uncaught = new Map<string, Entry['uncaught']>();
  private readonly studies = new Studies();
  /** By path, the inputs whose objects `studies` may hold. */
  private readonly studied = new Map<string, InputFile>();
  private studiedBytes = 0;
  private facts: FileFacts[] | undefined;
  private merged: ReturnType<typeof mergeFacts> | undefined;

  private constructor(
    private readonly job: Job,
    private readonly resolved: ResolvedOptions,
    private readonly cache: Cache,
  ) {}

  static async start(job: Job, cache: Cache): Promise<Engine> {
    return new Engine(job, await resolveOptions(job.options), cache);
  }

  /** For each file to rewrite, a key that also covers what the other files tell about its names. */
  async keysWithFacts(): Promise<string[]> {
    const facts = await this.learn();
    const merged = this.merge(facts);
    return this.job.files.flatMap(({ key, treatment }, index) =>
      treatment === 'rewrite'
        ? digest(`${key} ${factsSeenBy(facts[index]!, merged, this.resolved.settings)}`)
        : [],
    );
  }

  /** `paths` and the result are by key. */
  async rewrite(paths: ReadonlyMap<string, string>): Promise<Map<string, Entry>> {
    const { options } = this.job;
    const byPath = new Map(this.job.files.map((file) => [file.path, file]));
    const targets = [...paths].map(([key, path]) => {
      const size = tryStat(path)?.size ?? 0;
      return { path, output: this.cache.fileOf(key), isInPlace: false, isTransient: true, size };
    });
    // An entry serves later links too, whether or not they are strict or quiet.
    const { files } = await rewriteFiles(
      targets,
      { ...options, strict: false, quiet: false },
      this.resolved,
      {
        read: (path) => this.studied.get(path) ?? this.read(byPath.get(path)!),
        studies: this.studies,
        facts: this.job.needsFacts ? this.merge(await this.learn()) : undefined,
      },
    );
    const entries = new Map<string, Entry>();
    [...paths.keys()].forEach((key, index) => {
      if (files[index]!.written) entries.set(key, this.cache.put(key, this.entryOf(files[index]!)));
    });
    const refused = files.find(({ error }) => error !== undefined);
    if (refused) throw refusal(refused.path, refused.error!);
    return entries;
  }

  private merge(facts: FileFacts[]) {
    const { files, shape } = this.job;
    const sure = facts.filter((_, at) => files[at]!.kind === 'code' && !shape.hasLazyObjects);
    return (this.merged ??= mergeFacts(facts, sure, shape));
  }

  private read(file: KeyedFile) {
    const { path, isPartition } = file;
    const input = readInput(path, this.resolved, (bytes, rules) =>
      splitLinkInput(bytes, rules, this.job.catchesGccLto && !isPartition),
    );
    refuseIfChanged(file);
    this.uncaught.set(path, input.uncaught);
    return input;
  }

  private entryOf(report: FileReport): Entry {
    const { path, output, status, ignoredMembers, dwoFiles } = report;
    chmodSync(output, 0o600);
    const { json, verbose } = this.job.options;
    for (const object of json ? [] : report.objects) {
      object.functions = object.functions.filter(({ skips }) => skips.length > 0);
    }
    // Each link reads the entry, so it holds no more than the link will print.
    const objects = report.objects.filter(
      ({ functions, warnings }) => json || verbose || functions.length + warnings.length > 0,
    );
    const copyDigest = this.cache.digestOf(output);
    const uncaught = this.uncaught.get(path)!;
    const splitDwarf = dwoFiles && { place: placeOf(path), dwoFiles };
    return { status, objects, ignoredMembers, copyDigest, uncaught, splitDwarf };
  }

  private async learn(): Promise<FileFacts[]> {
    if (this.facts) return this.facts;
    const { files } = this.job;
    const keys = files.map(({ key }) => digest(`facts ${key}`));
    const known = keys.map((key) => this.cache.get<FileFacts>(key));
    const toAnalyse = files.filter(({ treatment }, at) => treatment === 'rewrite' && !known[at]);
    const bytes = toAnalyse.reduce((sum, { path }) => sum + (tryStat(path)?.size ?? 0), 0);
    await tuneOptimiser(bytes, 1);
    return (this.facts = files.map(
      (file, at) => known[at] ?? this.cache.remember(keys[at]!, () => this.learnFile(file)),
    ));
  }

  private learnFile(file: KeyedFile): FileFacts {
    const { path, treatment } = file;
    const { settings } = this.resolved;
    if (treatment === 'rewrite') {
      return aboutFile(path, () => {
        const input = this.read(file);
        if (this.studiedBytes < MOST_STUDIED_BYTES) this.studied.set(path, input);
        this.studiedBytes += input.bytes.length;
        const { objects, deferred } = input;
        const rewritten = objects.map(({ bytes }) => bytes);
        return learnFile(rewritten, deferred, settings, this.studies);
      });
    }
    try {
      return learnFile([], elfFilesIn(readFile(path).bytes), settings);
    } catch (error) {
      // Such a file only lends proofs, and a name that lacks one gets a warning.
      if (error instanceof InputError) return learnFile([], [], settings);
      throw error;
    } finally {
      aboutFile(path, () => refuseIfChanged(file));
    }
  }
}
