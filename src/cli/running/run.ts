/** One run over many files: read each, spread its objects over the threads, write it. */
import { Lender, Loan } from '../../bytes/loans';
import { InputError } from '../../errors';
import { reportObjects } from '../../library/input';
import type { Rewritten } from '../../library/results';
import { type RewriteContext, Rewriter, type Studies } from '../../library/rewriter';
import type { ResolvedOptions } from '../../options/resolve';
import type { CommandOptions } from '../../options/table';
import { checkTarget, dwoFilesOf, outputsOf } from '../files/outputs';
import { readAhead } from '../files/read-ahead';
import {
  type FileContent,
  type InputFile,
  inputOf,
  readInput,
  STANDARD_STREAM,
} from '../files/read-input';
import { breathe } from '../files/signals';
import type { Target } from '../files/targets';
import { Progress } from '../messages/progress';
import { plural } from '../messages/terminal';
import { type Outcome, rewriteBatch, splitIntoBatches, warnsOfScratchLive } from './batch';
import { Delivery, LONG_WRITE_BYTES, type Task } from './delivery';
import { type FileReport, refuse, type RunReport } from './file-report';
import { countThreads, stopOptimiser, tuneOptimiser } from './tuning';
import type { WorkerPool } from './worker-pool';

/** Less is read as soon as another thread has been asked to. */
const SMALLEST_READ_BESIDE_WORK = 256 * 1024;

/** How much is rewritten between two turns of the event loop, unless workers wait for those. */
const BYTES_PER_BREATH = 512 * 1024;

export interface RunSetup {
  readonly hasNoIpaRa?: boolean;
  /** Of a run that is larger than these targets, which are then not asked for theirs. */
  readonly facts?: RewriteContext['facts'];
  /** Of the objects that `read` gives, from the search for those facts. */
  readonly studies?: Studies;
  readonly read?: (path: string) => InputFile;
}

/** The results if there is one for every object; otherwise the first member's error is thrown. */
function allRewritten(outcomes: Outcome[]): Rewritten[] {
  const errors = outcomes.flatMap((outcome) => ('error' in outcome ? [outcome.error] : []));
  if (errors.length === 0) return outcomes as Rewritten[];
  const others = errors.filter((error) => error !== errors[0]).length;
  throw new InputError(
    errors[0] + (others ? `; ${plural(others, 'other member')} failed too` : ''),
  );
}

class Run {
  private readonly rewriter: Rewriter;
  private readonly progress: Progress;
  private readonly delivery: Delivery;
  private readonly isLong: boolean;
  private bytesLeft: number;
  /** In terms of `bytesLeft`. */
  private nextBreathAt = Infinity;
  private pool: WorkerPool | undefined;
  /** What was read for its facts and is not read again: a pipe, or the only input. */
  private readonly kept = new Map<Target, InputFile>();

  constructor(
    private readonly targets: readonly Target[],
    private readonly options: CommandOptions,
    private readonly resolved: ResolvedOptions,
    private readonly setup: RunSetup,
  ) {
    const { hasNoIpaRa = false, facts, studies } = setup;
    this.rewriter = new Rewriter(
      resolved,
      { details: options.json ?? false, hasNoIpaRa, facts },
      studies,
    );
    this.bytesLeft = targets.reduce((sum, { size }) => sum + size, 0);
    this.progress = new Progress(this.bytesLeft, !options.quiet);
    this.isLong = targets.length > 1 || this.bytesLeft > LONG_WRITE_BYTES;
    this.delivery = new Delivery(options, this.isLong);
  }

  async execute(): Promise<RunReport> {
    const files = this.targets.map(({ path, output }): FileReport => {
      return { path, output, status: 'unchanged', written: false, objects: [], ignoredMembers: [] };
    });
    const threads = await countThreads(this.bytesLeft, this.options.jobs);
    const isOneObject = files.length === 1 && files[0]!.path.endsWith('.o');
    await tuneOptimiser(this.bytesLeft, threads, isOneObject);
    if (this.rewriter.needsFacts && !this.setup.facts)
      this.targets.forEach((target, i) => this.learn(target, files[i]!));
    if (threads > 1) await this.startWorkers(threads - 1);

    const lender = new Lender();
    const tasks = this.targets.map((target, i): Task => ({
      target,
      report: files[i]!,
      loan: new Loan(lender),
    }));
    const finishing: Promise<void>[] = [];
    let next: Promise<FileContent | undefined> | undefined;
    for (const [index, task] of tasks.entries()) {
      const content = await next;
      next = this.readAhead(tasks[index + 1]);
      if (task.report.status === 'refused') continue;
      const { finished } = await this.start(task, content);
      finishing.push(finished);
    }
    await Promise.all(finishing);
    await this.delivery.finish(files);
    this.progress.erase();

    const unmatched = this.resolved.unmatchedPatterns();
    const unmatchedPatterns = (await this.pool?.stop(unmatched)) ?? unmatched;
    return { files, unmatchedPatterns };
  }

  private read({ path }: Target, content?: FileContent): InputFile {
    if (content) return inputOf(path, content, this.resolved);
    return this.setup.read?.(path) ?? readInput(path, this.resolved);
  }

  /** Under `--thin-members` an earlier input may name the file, and rewrite it meanwhile. */
  private readAhead(task: Task | undefined) {
    if (!task || this.setup.read || this.options.thinMembers) return undefined;
    const { target, loan } = task;
    return this.kept.has(target)
      ? undefined
      : readAhead(target.path, SMALLEST_READ_BESIDE_WORK, loan);
  }

  private learn(target: Target, report: FileReport): void {
    try {
      const input = this.read(target);
      const isPipe = !input.stats.isFile() || target.path === STANDARD_STREAM;
      if (isPipe || this.targets.length === 1) this.kept.set(target, input);
      for (const object of input.objects) this.rewriter.learn(object);
    } catch (error) {
      refuse(report, error);
    }
  }

  private async startWorkers(count: number): Promise<void> {
    const { WorkerPool } = await import('./worker-pool');
    const setup = { options: this.options, context: this.rewriter.context };
    this.pool = new WorkerPool(count, setup);
  }

  /** Returns once every batch of the file has a thread; the next file can then be read. */
  private async start(
    task: Task,
    content: FileContent | undefined,
  ): Promise<{ finished: Promise<void> }> {
    const { target, report, loan } = task;
    const bytesAfter = this.bytesLeft - target.size;
    try {
      const input = this.kept.get(target) ?? this.read(target, content);
      checkTarget(target, input, this.options);
      this.rewriter.checkGrowth(input.objects);
      const outcomes: (Outcome[] | Promise<Outcome[]>)[] = [];
      // The summary names one scratch-live function, so the search can stop at a file's first.
      const { quiet, verbose, json } = this.options;
      let hasSeenEnough = quiet ?? false;
      const see = (done: Outcome[]) => (hasSeenEnough ||= done.some(warnsOfScratchLive));
      const whereabouts = { target, isThin: input.archive?.isThin ?? false };
      for (const batch of splitIntoBatches(input.objects, whereabouts)) {
        if (this.isLong && (this.pool || this.bytesLeft <= this.nextBreathAt)) {
          this.nextBreathAt = this.bytesLeft - BYTES_PER_BREATH;
          await breathe();
        }
        this.bytesLeft = Math.max(bytesAfter, this.bytesLeft - batch.size);
        if (!verbose && !json) batch.scratchLive = hasSeenEnough ? 'none' : 'one';
        const outcome =
          this.pool?.offer(batch, this.bytesLeft) ??
          rewriteBatch(this.rewriter, batch, this.isLong ? loan.allocate : undefined);
        if (outcome instanceof Promise) void outcome.then(see);
        else see(outcome);
        outcomes.push(outcome);
        this.progress.update(this.bytesLeft);
      }
      if (bytesAfter === 0 && !this.pool) stopOptimiser();
      const finished = Promise.all(outcomes)
        .then((batches) => this.finish(task, input, allRewritten(batches.flat())))
        .catch((error) => refuse(report, error));
      if (!outcomes.some((outcome) => outcome instanceof Promise)) await finished;
      return { finished };
    } catch (error) {
      return { finished: Promise.resolve(refuse(report, error)) };
    } finally {
      this.bytesLeft = bytesAfter;
    }
  }

  private finish(task: Task, input: InputFile, results: Rewritten[]): void {
    const { target, report } = task;
    report.objects = reportObjects(input, results);
    report.ignoredMembers = input.ignoredMembers;
    if (results.some(({ bytes }) => bytes)) report.status = 'rewritten';
    const dwoFiles = dwoFilesOf(results);
    if (dwoFiles.length > 0) report.dwoFiles = dwoFiles.map(({ path }) => path);
    this.delivery.send(task, outputsOf(target, input, results, dwoFiles), this.bytesLeft);
  }
}

export function rewriteFiles(
  targets: readonly Target[],
  options: CommandOptions,
  resolved: ResolvedOptions,
  setup: RunSetup = {},
): Promise<RunReport> {
  return new Run(targets, options, resolved, setup).execute();
}
