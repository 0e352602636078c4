/** Takes the results of a run to their files: at once, in the background, or after the verdict. */
import { mkdirSync } from 'node:fs';
import type { Loan } from '../../bytes/loans';
import { InputError } from '../../errors';
import type { CommandOptions } from '../../options/table';
import type { Output } from '../files/outputs';
import {
  checkDestination,
  type StagedFile,
  stageFile,
  writeInBackground,
} from '../files/safe-write';
import { takePendingSignals } from '../files/signals';
import type { Target } from '../files/targets';
import { systemReason } from '../messages/failure';
import { type FileReport, hasSkips, refuse } from './file-report';
import { noteRewrite } from './tuning';

/** Below this a write is over before a signal is likely to meet it. */
export const LONG_WRITE_BYTES = 2 ** 20;

/**
 * Writing in the background gains 28 % on LLVM's libraries. Each write holds its output in memory,
 * so a new one starts only while those under way have less than this.
 */
const MOST_BACKGROUND_BYTES = 16 * 2 ** 20;
/** Each has a file open. */
const MOST_BACKGROUND_WRITES = 16;

/** One input of a run. */
export interface Task {
  readonly target: Target;
  readonly report: FileReport;
  /** Holds its bytes and its outputs until those are written. */
  readonly loan: Loan;
}

export class Delivery {
  /** Under `--strict`, what waits for the verdict on the whole run. */
  private readonly held = new Map<FileReport, StagedFile[]>();
  /** The files that are being written in the background. */
  private readonly writes = new Set<Promise<void>>();
  private bytesInWrites = 0;

  constructor(
    private readonly options: CommandOptions,
    private readonly isLong: boolean,
  ) {}

  /** `bytesLeft` are those that the run has still to rewrite. */
  send(task: Task, outputs: Output[], bytesLeft: number): void {
    const { report, loan } = task;
    const { dryRun, strict, thinMembers } = this.options;
    if (dryRun || (strict && hasSkips(report))) {
      for (const { path } of outputs) checkDestination(path);
      return loan.end();
    }

    const isLong = this.isLong || outputs.length > 1;
    this.makeOutDir();
    // The last files have no work to hide behind, and a thin archive may name an earlier output.
    const mayWait = bytesLeft > LONG_WRITE_BYTES && !thinMembers && !strict;
    const hasRoom =
      this.writes.size < MOST_BACKGROUND_WRITES && this.bytesInWrites < MOST_BACKGROUND_BYTES;
    if (mayWait && outputs.length === 1 && hasRoom) {
      const { path, pieces, isOurs } = outputs[0]!;
      return this.watchWrite(task, writeInBackground(path, pieces, { isOurs, isLong }));
    }
    const staged: StagedFile[] = [];
    try {
      for (const { path, pieces, isOurs } of outputs)
        staged.push(stageFile(path, pieces, { isOurs, isLong }));
    } catch (error) {
      for (const file of staged) file.discard();
      throw error;
    }
    // A stream is staged in memory, so a loan lasts until the commit.
    if (strict) return void this.held.set(report, staged);
    this.commit(report, staged);
    loan.end();
  }

  async finish(files: FileReport[]): Promise<void> {
    await Promise.all(this.writes);
    await takePendingSignals();
    this.release(files);
  }

  private watchWrite({ target: { size }, report, loan }: Task, write: Promise<void>): void {
    this.bytesInWrites += size;
    const watched: Promise<void> = write
      .then(() => void (report.written = true))
      .catch((error) => refuse(report, error))
      .finally(() => {
        this.writes.delete(watched);
        this.bytesInWrites -= size;
        loan.end();
      });
    this.writes.add(watched);
  }

  private makeOutDir(): void {
    const { outDir } = this.options;
    try {
      if (outDir !== undefined) mkdirSync(outDir, { recursive: true });
    } catch (error) {
      throw new InputError(`cannot create ${outDir}: ${systemReason(error)}; check --out-dir`);
    }
  }

  private commit(report: FileReport, staged: StagedFile[]): void {
    try {
      for (const file of staged) file.commit();
      report.written = staged.length > 0;
      if (report.status === 'rewritten') noteRewrite();
    } catch (error) {
      for (const file of staged) file.discard();
      refuse(report, error);
    }
  }

  private release(files: FileReport[]): void {
    if (this.held.size === 0) return;
    const isClean = !files.some((file) => file.status === 'refused' || hasSkips(file));
    for (const [report, staged] of this.held) {
      if (isClean) this.commit(report, staged);
      else for (const file of staged) file.discard();
    }
  }
}
