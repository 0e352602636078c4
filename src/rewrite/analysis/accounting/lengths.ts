/**
 * A function may grow unless something counts on its length. The assembler leaves that as a plain
 * number, so these rules look for one that equals it where a length would be used:
 *
 *     lea  tramp(%rip), %rsi
 *     mov  $tramp_end - tramp, %ecx
 *     rep movsb
 */
import type { Analysis } from '../model/analysis';
import { Mark, type Reference, type Region } from '../model/code';
import { compilerOf } from '../producers';
import { placeOf } from '../references/from-code';
import { readsStretch } from './walks/copying-calls';
import { causeOfCopy, doubtLength } from './doubts';
import type { Fate } from './walks/follow';
import { holdRegions } from './hold';

/** A hot patcher saves a word or less, and that may be all of a small compiled function. */
const LONGEST_PATCH = 8;
/** How many bytes from the instruction that takes the address the length is looked for. */
const NEARBY = 128;

/** `fate` is that of the address that `reference` takes in a function. */
export function accountForLength(analysis: Analysis, reference: Reference, fate: Fate): void {
  const { from, to, target } = reference;
  const isCopied = target === to.start && (fate.isScanned || isReadByCallee(analysis, from!, fate));
  const isWalked =
    isCopied ||
    (target === to.start && (fate.isMeasuredFrom || (fate.isRead && fate.otherOffsets.length > 0)));
  if (!isWalked && fate.reads.length === 0) return;
  const size = to.codeEnd - to.start;
  if (size === 0) return;
  const isAssembly = compilerOf(analysis.object) === undefined;
  const reach = target - to.start + reachOf(analysis, reference, fate);
  // Assembly may round a length up. Compiled code that reads past an end knew nothing of it.
  const isReadWhole = reach === size || (reach > size && isAssembly && target < to.codeEnd);
  const mayBePatch = size <= LONGEST_PATCH && !isAssembly;
  if (!mayBePatch && (isReadWhole || (isWalked && namesLength(analysis, reference, size))))
    holdRegions(to, to, 'unexplained-address', `${placeOf(reference)} counts on its length`);
  else if (isCopied || (reach > LONGEST_PATCH && reach >= size))
    accountForCopy(analysis, reference);
}

/** For a length that is not known. Compiled code that looks at a function may be after its pad. */
export function accountForCopy(analysis: Analysis, reference: Reference): void {
  const { to } = reference;
  if (compilerOf(analysis.object)) doubtLength(analysis, reference);
  else holdRegions(to, to, 'unexplained-address', causeOfCopy(reference));
}

function isReadByCallee(analysis: Analysis, { code }: Region, { passes }: Fate): boolean {
  for (let index = 0; index < passes.length; index += 2)
    if (readsStretch(analysis, code, passes[index]!, passes[index + 1]!)) return true;
  return false;
}

function reachOf({ arch }: Analysis, { from }: Reference, { reads }: Fate): number {
  let farthest = 0;
  for (let index = 0; index < reads.length; index += 2) {
    const reach = arch.valueTracker.reachOf(from!.code.bytes, reads[index]!);
    if (reach > 0) farthest = Math.max(farthest, reads[index + 1]! + reach);
  }
  return farthest;
}

function namesLength({ arch }: Analysis, { from, instruction }: Reference, size: number): boolean {
  const { code, start, codeEnd } = from!;
  const end = Math.min(instruction + NEARBY, codeEnd);
  for (let at = Math.max(instruction - NEARBY, start); at < end; at++) {
    if (!(code.marks[at]! & Mark.Length)) continue;
    const constant = arch.valueTracker.constantOf(code.bytes, at);
    // As a count of bytes, as the last offset, or as a count of words. A small number may be anything.
    const isOther = constant === size - 1 || constant === size >> 2 || constant === size >> 3;
    if (constant === size || (isOther && constant > LONGEST_PATCH)) return true;
  }
  return false;
}
