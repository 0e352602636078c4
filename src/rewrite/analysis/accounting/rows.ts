/**
 * Three or more functions of one size at even distances, among which code can find one by counting.
 * The row goes on as far as its stride does, whatever the sizes: one stub may have got a shorter
 * jump than the rest, and a header may come first.
 */
import { Side } from '../../../elf/address-map';
import type { Region } from '../model/code';
import { pinBetween } from '../model/pin-code';
import { holdRegions, keepAddress } from './hold';

const sizeOf = ({ start, codeEnd }: Region) => codeEnd - start;

/** Whatever follows a row starts at its stride, but a longer function is none of its stubs. */
const fitsStride = (last: Region) => sizeOf(last) <= last.start - last.previous!.start;

/** Whether it is as far from the function before as from the next. */
function isMidway(middle: Region | undefined): boolean {
  if (!middle?.previous || !middle.next) return false;
  return middle.start - middle.previous.start === middle.next.start - middle.start;
}

/** Whether it is one of three functions at even distances, of any size. */
export function isAtStride(member: Region): boolean {
  return isMidway(member) || isMidway(member.previous) || isMidway(member.next);
}

function isInsideRow(middle: Region | undefined): boolean {
  if (!middle || !isMidway(middle)) return false;
  const size = sizeOf(middle);
  return sizeOf(middle.previous!) === size && sizeOf(middle.next!) === size;
}

/** Whether it and both its neighbours keep the stride of a row that is at most one step away. */
function isNearRow(inner: Region | undefined): boolean {
  if (!inner || !isMidway(inner)) return false;
  return isInsideRow(inner) || isInsideRow(inner.previous) || isInsideRow(inner.next);
}

export function isInRow(member: Region): boolean {
  const { previous, next } = member;
  if (isNearRow(next) || isInsideRow(member)) return true;
  return isNearRow(previous) && fitsStride(member);
}

/** Holds the rows that `member` is in, if any. */
export function holdRow(member: Region, cause: string): void {
  if (!isInRow(member)) return;
  keepAddress(member);
  for (const inner of [member.previous, member, member.next]) {
    // Walking the row again for each pointer into it would take quadratic time.
    if (inner && !inner.findings.isInHeldRow && isNearRow(inner)) holdStride(inner, cause);
  }
}

function holdStride(inner: Region, cause: string): void {
  let [first, last] = [inner, inner];
  for (; isMidway(first); first = first.previous!) first.ownFindings().isInHeldRow = true;
  for (; isMidway(last); last = last.next!) last.ownFindings().isInHeldRow = true;
  const before = last.previous!;
  const fits = fitsStride(last);
  holdRegions(first, fits ? last : before, 'unexplained-address', cause);
  // Counting may still find its entry.
  if (!fits)
    pinBetween(last.code, before.start, Side.Entry, last.start, Side.Entry, 'unexplained-address');
}
