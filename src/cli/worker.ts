/** A worker thread: it rewrites the batches that it is sent, and answers in the same order. */
import { parentPort, workerData } from 'node:worker_threads';
import type { InputObject } from '../library/input';
import { Rewriter } from '../library/rewriter';
import type { Options } from '../options/options';
import { resolveOptions } from '../options/resolve';
import type { RewriteContext } from '../rewrite/rewrite-object';
import { rewriteBatch } from './batch';

export interface WorkerSetup {
  options: Options;
  context: RewriteContext;
}

/** `null` asks for the patterns that have matched nothing on this thread. */
export type WorkerRequest = InputObject[] | null;

export async function serve(): Promise<void> {
  const port = parentPort!;
  const { options, context } = workerData as WorkerSetup;
  const rewriter = new Rewriter(await resolveOptions(options), context);
  port.on('message', (objects: WorkerRequest) => {
    if (objects === null) return port.postMessage(rewriter.options.unmatchedPatterns());
    const outcomes = rewriteBatch(rewriter, objects);
    const buffers = outcomes.flatMap((outcome) =>
      'bytes' in outcome && outcome.bytes ? [outcome.bytes.buffer as ArrayBuffer] : [],
    );
    port.postMessage(outcomes, buffers);
  });
}
