import { allocateWords, NO_WORDS, withCapacity } from '../../bytes/pool';
import { sortPairs } from '../../bytes/sort';
import { type Edit, NO_BYTES } from './edit';

/** The fields of Edit, and one that the layout fills in. */
export const enum Column {
  Offset,
  /** The fields of Traits. */
  Traits,
  Removed,
  /** `modulus + residue`. The modulus is a larger power of two, so it is the highest bit. */
  Alignment,
  /** Where the edit's bytes go, behind the NOPs that align them. */
  Position,
  Count,
}

export const enum Traits {
  SlotMask = 0x0f,
  IsJumpedOver = 0x10,
  /** The bits from here on index the list's contents. */
  ContentShift = 5,
}

/**
 * How far back to look for the same bytes. Edits in a row mostly repeat a few pads and branches.
 */
const RECENT_CONTENTS = 4;

/** In a key for sorting, these lie below the slot. The rows of more edits would not fit in memory. */
const ID_BITS = 28;
const ID_MASK = (1 << ID_BITS) - 1;

/** One section's edits, as rows of integers: there are several for every function. */
export class EditTable {
  /** Edit `id` starts at `id * Column.Count`. Replaced when the list grows. */
  rows: Int32Array;
  count = 0;
  /** Room for `inOrder`, which is reused because the layout sorts the edits in every round. */
  private sortingSpace: Int32Array = NO_WORDS;
  private readonly contents: Uint8Array[] = [NO_BYTES];

  constructor(capacity: number) {
    this.rows = allocateWords(capacity * Column.Count);
  }

  /** Returns its id. */
  add(edit: Edit): number {
    const row = this.count * Column.Count;
    const rows = (this.rows = withCapacity(this.rows, row + Column.Count));
    const content = edit.bytes === NO_BYTES ? 0 : this.indexOfContent(edit.bytes);
    rows[row + Column.Offset] = edit.offset;
    rows[row + Column.Traits] =
      edit.slot | (edit.isJumpedOver ? Traits.IsJumpedOver : 0) | (content << Traits.ContentShift);
    rows[row + Column.Removed] = edit.removed;
    rows[row + Column.Alignment] = edit.modulus + edit.residue;
    return this.count++;
  }

  /** The bytes of an edit whose Traits column holds `traits`. */
  bytesOf(traits: number): Uint8Array {
    return this.contents[traits >>> Traits.ContentShift]!;
  }

  /** The new offset of an edit's bytes. It is only known once the section is laid out. */
  positionOf(id: number): number {
    return this.rows[id * Column.Count + Column.Position]!;
  }

  /** Where the rows start: by offset, slot, and when they were added. Valid until the next call. */
  inOrder(): Int32Array {
    const { rows, count } = this;
    if (count === 1) return FIRST_ROW;
    const capacity = Math.floor(rows.length / Column.Count);
    const space = (this.sortingSpace = withCapacity(this.sortingSpace, 2 * capacity));
    for (let id = 0, row = 0; id < count; id++, row += Column.Count) {
      space[2 * id] = ((rows[row + Column.Traits]! & Traits.SlotMask) << ID_BITS) | id;
      space[2 * id + 1] = rows[row + Column.Offset]!;
    }
    sortPairs(space, count);
    for (let at = 0; at < count; at++) space[at] = (space[2 * at]! & ID_MASK) * Column.Count;
    return space.subarray(0, count);
  }

  private indexOfContent(bytes: Uint8Array): number {
    const { contents } = this;
    const oldest = Math.max(contents.length - RECENT_CONTENTS, 0);
    for (let index = contents.length - 1; index >= oldest; index--) {
      if (contents[index] === bytes) return index;
    }
    return contents.push(bytes) - 1;
  }
}

const FIRST_ROW = Int32Array.of(0);
