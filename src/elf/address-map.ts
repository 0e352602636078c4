/**
 * Where each old offset of one section went.
 *
 * Where bytes were inserted, one old offset has several new ones, and the asker picks a Side.
 * At a function's first byte the new layout is
 *
 *     End  fill, prefix  Entry  landing pad, pad, entry sled  Body  other new code  Instruction
 *
 * Invariant: answers never fall as the old offset or the Side rises.
 */

import { allocateWords, withCapacity } from '../bytes/pool';
import { LIMITS } from '../limits';

export const enum Side {
  /** The end of what precedes: sizes, range ends, return addresses, unwind rule changes. */
  End = 0,
  /** The start of what follows: symbols, calls, taken addresses, range starts, line rows. */
  Entry = 1,
  /** A branch from inside the function: a loop or a switch case. */
  Body = 2,
  /** The very byte that was there: relocation sites, probes, existing pads and sleds. */
  Instruction = 3,
}

/** One point: old offset, bytes removed there, the four sides, the new offset of what follows. */
const enum Field {
  Old = 0,
  Removed = 1,
  Sides = 2,
  Next = 6,
  Count = 7,
}

/** In points: how far from the last one a search looks first. */
const NEARBY = 8;
/** The largest number that V8 always stores without allocating. */
const FAR = 2 ** 30 - 1;

export class AddressMap {
  private points: Int32Array;
  /** How many words of `points` are in use. */
  private size = 0;
  /** The last point found. Askers mostly move in small steps. */
  private recent = 0;
  /** All offsets between these two, both left out, have moved by `shift`. */
  private after = 0;
  private before = 0;
  private shift = 0;

  constructor(capacity = 4) {
    this.points = allocateWords(capacity * Field.Count);
  }

  clear(): void {
    this.size = this.recent = this.before = 0;
  }

  /**
   * Records that at `old`, `removed` bytes gave way to those from `instruction` up to `next`.
   * Points are added in rising order and do not overlap.
   */
  addPoint(
    old: number,
    removed: number,
    end: number,
    entry: number,
    body: number,
    instruction: number,
    next: number,
  ): void {
    const point = this.size;
    this.before = 0;
    const points = (this.points = withCapacity(this.points, (this.size += Field.Count)));
    points[point + Field.Old] = old;
    points[point + Field.Removed] = removed;
    points[point + Field.Sides + Side.End] = end;
    points[point + Field.Sides + Side.Entry] = entry;
    points[point + Field.Sides + Side.Body] = body;
    points[point + Field.Sides + Side.Instruction] = instruction;
    points[point + Field.Next] = next;
  }

  map(old: number, side: Side): number {
    if (old < this.before && old > this.after) return old + this.shift;
    const { points } = this;
    const point = this.pointAtOrBefore(old);
    if (point < 0) return old;
    this.after = points[point + Field.Old]! + points[point + Field.Removed]!;
    this.before = point + Field.Count < this.size ? points[point + Field.Count]! : FAR;
    this.shift = points[point + Field.Next]! - this.after;
    const distance = old - points[point + Field.Old]!;
    if (distance === 0) return points[point + Field.Sides + side]!;
    if (old >= this.after) return old + this.shift;
    return Math.min(
      points[point + Field.Sides + Side.Instruction]! + distance,
      points[point + Field.Next]!,
    );
  }

  /** The new end of the range from `start` to `end`, which starts at its Entry. Empty stays empty. */
  mapEnd(start: number, end: number): number {
    const newStart = this.map(start, Side.Entry);
    return end === start ? newStart : Math.max(newStart, this.map(end, Side.End));
  }

  /** The new length of the range of `length` bytes at `start`. */
  mapLength(start: number, length: number): number {
    if (length === 0) return 0;
    const newStart = this.map(start, Side.Entry);
    return Math.max(this.map(start + length, Side.End) - newStart, 0);
  }

  /** The first old offset behind `old` at which anything changed. */
  nextChange(old: number): number {
    const point = this.pointAtOrBefore(old);
    if (point >= 0 && old < this.points[point]! + this.points[point + Field.Removed]!) return old;
    const following = point < 0 ? 0 : point + Field.Count;
    return following < this.size ? this.points[following]! : LIMITS.objectBytes;
  }

  private pointAtOrBefore(old: number): number {
    const { points, recent, size } = this;
    let low = 0;
    let high = size / Field.Count;
    if (recent < size && points[recent]! <= old) {
      const following = recent + Field.Count;
      if (following === size || points[following]! > old) return recent;
      low = following / Field.Count + 1;
      if (low === high || points[following + Field.Count]! > old) return (this.recent = following);
      if (low + NEARBY < high && points[(low + NEARBY) * Field.Count]! > old) high = low + NEARBY;
    } else if (recent < size) {
      high = recent / Field.Count;
      if (high > NEARBY && points[(high - NEARBY) * Field.Count]! <= old) low = high - NEARBY;
    }
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (points[middle * Field.Count]! <= old) low = middle + 1;
      else high = middle;
    }
    return low === 0 ? -1 : (this.recent = (low - 1) * Field.Count);
  }
}
