import type { ElfObject } from '../../elf/object';
import type { RelocationTable } from '../../elf/relocations';
import type { Section } from '../../elf/section';

/** Finds a section's relocations by offset; cheap when asked in rising order. */
export class RelocationFinder {
  readonly table: RelocationTable | undefined;
  /** Undefined if the entries themselves are in offset order, as they mostly are. */
  private readonly order: Int32Array | undefined;
  private readonly count: number;
  /** The first position in that order that is not before the last offset asked for. */
  private position = 0;

  constructor(section: Section) {
    const table = (this.table = section.relocations);
    this.count = table?.count ?? 0;
    this.order = table?.isSorted ? undefined : table?.inOffsetOrder();
  }

  /** The index of the relocation at `offset`, or -1. `ld -r` leaves R_NONE, which does not count. */
  at(offset: number): number {
    const { table, order } = this;
    if (!table) return -1;
    let low = 0;
    let high = this.count;
    // A binary search whose first probes go out from the last position, in growing steps.
    for (
      let step = 1, probe = this.position;
      low < high;
      step = Math.min(2 * step, 2 * FARTHEST_STEP)
    ) {
      const middle = probe >= low && probe < high ? probe : (low + high) >>> 1;
      const isBefore = table.offset(order ? order[middle]! : middle) < offset;
      if (isBefore) low = middle + 1;
      else high = middle;
      probe = step > FARTHEST_STEP ? -1 : isBefore ? middle + step : middle - step;
    }
    this.position = low;
    for (let position = low; position < this.count; position++) {
      const index = order ? order[position]! : position;
      if (table.offset(index) !== offset) break;
      if (table.type(index) !== R_NONE) return index;
    }
    return -1;
  }
}

/** R_X86_64_64 or R_AARCH64_ABS64: the field holds the very address, and no distance or size. */
export function isPointer({ machine }: ElfObject, type: number): boolean {
  return type === (machine === 'x86-64' ? 1 : 257);
}

export const R_NONE = 0;
const FARTHEST_STEP = 32;
