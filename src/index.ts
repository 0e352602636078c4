/** The library: bytes in, bytes and a report out. */
import { UsageError } from './errors';
import { joinInput, reportObjects, splitInput } from './library/input';
import type { RewriteResult } from './library/results';
import { Rewriter } from './library/rewriter';
import type { Options } from './options/options';
import { resolveOptions } from './options/resolve';
import { LIBRARY_OPTIONS } from './options/table';
import { checkOptions } from './options/validate';

export { InputError, UsageError } from './errors';
export type * from './library/results';
export type * from './options/options';
export type * from './report';
export type { Machine } from './settings';
export type { SkipReason } from './skip-reasons';

/**
 * Rewrites one ELF object or `ar` archive; `bytes` is never modified. Rejects with a `UsageError`
 * if the options are wrong, and with an `InputError` if the input cannot be rewritten safely.
 */
export async function rewrite(bytes: Uint8Array, options: Options = {}): Promise<RewriteResult> {
  if (!ArrayBuffer.isView(bytes) || bytes.BYTES_PER_ELEMENT !== 1) {
    throw new UsageError("rewrite() takes the file's bytes, as a Uint8Array or a Buffer");
  }
  const resolved = await resolveOptions(checkOptions(options, LIBRARY_OPTIONS));
  const rewriter = new Rewriter(resolved, { details: true });
  const input = splitInput(bytes, resolved);
  if (rewriter.needsFacts) for (const object of input.objects) rewriter.learn(object);
  const results = input.objects.map((object) => rewriter.rewrite(object));
  const pieces = joinInput(input, results);
  return {
    bytes: !pieces ? bytes : pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces),
    changed: pieces !== undefined,
    objects: reportObjects(input, results),
    ignoredMembers: input.ignoredMembers,
    unmatchedPatterns: resolved.unmatchedPatterns(),
  };
}
