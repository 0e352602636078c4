/**
 * Stretches of a section in which nothing may be inserted or removed.
 *
 * Several things can go in at one offset, and a pin may end between them: a reference to a
 * function's entry forbids a prefix but not a pad behind the entry. So pins are kept in positions,
 * which order the Sides of each offset and the gaps between those.
 */
import { partitionPoint } from '../../../bytes/search';
import type { Side } from '../../../elf/address-map';
import type { SkipReason } from '../../../skip-reasons';

export function positionOf(offset: number, side: Side): number {
  return offset * 8 + side * 2;
}

/** The gap that follows a side. */
export function positionAfter(offset: number, side: Side): number {
  return positionOf(offset, side) + 1;
}

interface Span {
  low: number;
  high: number;
  reason: SkipReason;
}

export class Pins {
  private spans: Span[] | undefined = undefined;
  private isMerged = true;

  add(low: number, high: number, reason: SkipReason): void {
    if (low >= high) return;
    (this.spans ??= []).push({ low, high, reason });
    this.isMerged = false;
  }

  /** Why the position is pinned; undefined if it is not. */
  at(position: number): SkipReason | undefined {
    return this.spans && this.within(position, position);
  }

  /** Why some position from `low` to `high` is pinned; undefined if none is. */
  within(low: number, high: number): SkipReason | undefined {
    if (!this.spans) return undefined;
    const spans = this.isMerged ? this.spans : this.merge(this.spans);
    const span = spans[partitionPoint(spans.length, (index) => spans[index]!.high <= low)];
    return span && span.low < high ? span.reason : undefined;
  }

  private merge(spans: Span[]): Span[] {
    const merged: Span[] = [];
    for (const span of spans.sort((a, b) => a.low - b.low)) {
      const last = merged.at(-1);
      if (!last || span.low >= last.high) merged.push(span);
      else if (span.high > last.high) {
        last.high = span.high;
        if (last.reason === 'rigid-body') last.reason = span.reason;
      }
    }
    this.isMerged = true;
    return (this.spans = merged);
  }
}
