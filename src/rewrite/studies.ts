/**
 * A run whose objects can count on each other looks at each twice: for what it needs of the others,
 * and to rewrite it. Most of the work is the same, so a small run keeps it in between.
 */
import type { ElfObject } from '../elf/object';
import { readObject } from '../elf/read';
import type { PlannerInput } from './planning/planner-input';

/** What is kept is tens of times larger than the objects. */
export const MOST_STUDIED_BYTES = 2 * 2 ** 20;

export class Studies {
  private readonly byObject = new Map<Uint8Array, PlannerInput>();
  private room = MOST_STUDIED_BYTES;
  private lastRead: { bytes: Uint8Array; object: ElfObject } | undefined;

  /** For a look that changes nothing. If the same array is analysed next, it is not read again. */
  read(bytes: Uint8Array): ElfObject {
    return (this.lastRead = { bytes, object: readObject(bytes) }).object;
  }

  takeRead(bytes: Uint8Array): ElfObject | undefined {
    const { lastRead } = this;
    this.lastRead = undefined;
    return lastRead?.bytes === bytes ? lastRead.object : undefined;
  }

  keep(bytes: Uint8Array, input: PlannerInput): void {
    if ((this.room -= bytes.length) >= 0) this.byObject.set(bytes, input);
  }

  /** For the very same array, and only once, since a rewrite changes the object. */
  take(bytes: Uint8Array): PlannerInput | undefined {
    const input = this.byObject.get(bytes);
    this.byObject.delete(bytes);
    return input;
  }
}
