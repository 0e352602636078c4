import { readObject } from '../elf/read';
import { writeObject } from '../elf/write';
import type { ObjectReport } from '../report';
import type { Settings } from '../settings';
import type { RunFacts } from './run-facts';

export interface RewriteContext {
  /** Report every function, not only those with a skip or a hazard. */
  details: boolean;
  /** Needed only for jump tables. */
  facts?: RunFacts | undefined;
}

export interface RewrittenObject {
  /** The input itself if nothing changed; otherwise bytes with a buffer of their own. */
  bytes: Uint8Array;
  report: ObjectReport;
}

export function rewriteObject(
  bytes: Uint8Array,
  settings: Settings,
  context: RewriteContext,
): RewrittenObject {
  void [settings, context];
  const object = readObject(bytes);
  const { machine } = object;
  return {
    bytes: writeObject(object),
    report: { machine, changed: true, functionCount: 0, functions: [], warnings: [] },
  };
}
