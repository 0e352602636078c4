import { allocateWords, withCapacity } from '../bytes/pool';
import type { Edit } from './edits';

/** The fields of Edit, and two that the layout fills in. */
export const enum Column {
  Offset,
  Slot,
  Removed,
  Modulus,
  Residue,
  IsJumpedOver,
  /** Where the edit's bytes go, and how many bytes of NOPs precede them. */
  Position,
  Padding,
  Count,
}

/** One section's edits, as rows of integers: there are several for every function. */
export class EditList {
  /** Edit `id` starts at `id * Column.Count`. Replaced when the list grows. */
  rows: Int32Array;
  /** By id. */
  readonly bytes: Uint8Array[] = [];
  private readonly order: number[] = [];

  constructor(capacity: number) {
    this.rows = allocateWords(capacity * Column.Count);
  }

  get count(): number {
    return this.bytes.length;
  }

  /** Returns its id. */
  add(edit: Edit): number {
    const id = this.bytes.push(edit.bytes) - 1;
    const row = id * Column.Count;
    const rows = (this.rows = withCapacity(this.rows, row + Column.Count));
    rows[row + Column.Offset] = edit.offset;
    rows[row + Column.Slot] = edit.slot;
    rows[row + Column.Removed] = edit.removed;
    rows[row + Column.Modulus] = edit.modulus;
    rows[row + Column.Residue] = edit.residue;
    rows[row + Column.IsJumpedOver] = Number(edit.isJumpedOver);
    this.order.push(id);
    return id;
  }

  /** Once the section is laid out. */
  positionOf(id: number): number {
    return this.rows[id * Column.Count + Column.Position]!;
  }

  /** The ids by offset, then by slot, then as they were added. */
  inOrder(): readonly number[] {
    const { rows } = this;
    return this.order.sort(
      (a, b) =>
        rows[a * Column.Count + Column.Offset]! - rows[b * Column.Count + Column.Offset]! ||
        rows[a * Column.Count + Column.Slot]! - rows[b * Column.Count + Column.Slot]!,
    );
  }
}
