/** Three or more functions of one size at even distances, among which code can find one by counting. */
import type { Region } from '../model/code';
import { holdRegions, keepAddress } from './hold';

const sizeOf = ({ start, codeEnd }: Region) => codeEnd - start;

function isInsideRow(middle: Region | undefined): boolean {
  if (!middle?.previous || !middle.next) return false;
  const { previous, next, start } = middle;
  const size = sizeOf(middle);
  return (
    sizeOf(previous) === size &&
    sizeOf(next) === size &&
    start - previous.start === next.start - start
  );
}

export function isInRow(member: Region): boolean {
  return isInsideRow(member) || isInsideRow(member.previous) || isInsideRow(member.next);
}

/** Holds the row that `member` is in, if any. */
export function holdRow(member: Region, cause: string): void {
  if (!isInRow(member)) return;
  keepAddress(member);
  // Walking the row again for each pointer into it would take quadratic time.
  if (member.findings.isInHeldRow) return;
  let first = member;
  let last = member;
  if (isInsideRow(first.previous)) first = first.previous!;
  if (isInsideRow(last.next)) last = last.next!;
  while (isInsideRow(first)) first = first.previous!;
  while (isInsideRow(last)) last = last.next!;
  holdRegions(first, last, 'unexplained-address', cause);
  for (let inner = first.next!; inner !== last; inner = inner.next!)
    inner.ownFindings().isInHeldRow = true;
  member.ownFindings().isInHeldRow = true;
}
