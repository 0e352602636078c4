/** The unit of work that a thread takes: a few objects of one file. */
import type { Allocate } from '../../bytes/loans';
import { InputError, UsageError } from '../../errors';
import type { InputObject } from '../../library/input';
import type { Rewritten } from '../../library/results';
import type { Rewriter } from '../../library/rewriter';
import { DwoStore, type Whereabouts } from '../files/dwo-store';
import { failureMessage } from '../messages/failure';
import { tuneHeap } from './tuning';

/** Large enough to repay a message, and small enough to stay in the processor's cache. */
const BATCH_BYTES = 96 * 1024;

export type Outcome = Rewritten | { error: string };

export interface Batch {
  readonly objects: InputObject[];
  readonly whereabouts: Whereabouts;
  size: number;
  /** How many scratch-live functions the run still has a use for. */
  scratchLive: 'all' | 'one' | 'none';
}

export function splitIntoBatches(
  objects: readonly InputObject[],
  whereabouts: Whereabouts,
): Batch[] {
  const batches: Batch[] = [];
  for (const object of objects) {
    let batch = batches.at(-1);
    if (!batch || batch.size >= BATCH_BYTES)
      batches.push((batch = { objects: [], whereabouts, size: 0, scratchLive: 'all' }));
    batch.objects.push(object);
    batch.size += object.bytes.length;
  }
  return batches;
}

export function rewriteBatch(rewriter: Rewriter, batch: Batch, allocate?: Allocate): Outcome[] {
  const { objects, whereabouts } = batch;
  rewriter.context.scratchLive = batch.scratchLive;
  tuneHeap(batch.size);
  return rewriter
    .rewriteTogether(objects, ({ member }) => new DwoStore(whereabouts, member), allocate)
    .map((result, at) =>
      'value' in result ? result.value : failureOf(objects[at]!, result.error),
    );
}

function failureOf({ member }: InputObject, error: unknown): Outcome {
  const isExplained = error instanceof InputError || error instanceof UsageError;
  const place = isExplained || member === null ? '' : `member ${member}: `;
  return { error: place + failureMessage(error) };
}

export function warnsOfScratchLive(outcome: Outcome): boolean {
  return 'report' in outcome && outcome.report.warnings.some(({ code }) => code === 'scratch-live');
}
