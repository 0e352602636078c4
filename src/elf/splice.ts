import { ByteWriter } from '../bytes/writer';
import { AddressMap, Side } from './address-map';
import { Moves } from './moves';
import type { ElfObject } from './object';
import type { Section } from './section';

/**
 * Rebuilds a data section in which some fields change size. Call `replace` in rising order and
 * write each new field to `output`; everything between is copied.
 */
export class Splicer {
  readonly output: ByteWriter;
  readonly map = new AddressMap();
  /** Whether any offset changed. */
  resized = false;
  private copied = 0;
  private pendingStart = -1;
  private pendingOutput = 0;

  constructor(readonly section: Section) {
    this.output = new ByteWriter(section.size + (section.size >>> 4) + 16);
  }

  /** Copies up to `start` and drops the `size` bytes there. */
  replace(start: number, size: number): ByteWriter {
    this.copyUpTo(start);
    this.pendingStart = start;
    this.pendingOutput = this.output.length;
    this.copied = start + size;
    return this.output;
  }

  /** Copies up to `offset` and returns its place in `output`. */
  copyUpTo(offset: number): number {
    const { output, pendingStart, pendingOutput: at } = this;
    const removed = this.copied - pendingStart;
    if (pendingStart >= 0 && removed !== output.length - at) {
      // Pure insertions go in front of the byte at their offset.
      const kept = removed === 0 ? output.length : at;
      this.map.addPoint(pendingStart, removed, at, kept, kept, kept, output.length);
      this.resized = true;
    }
    this.pendingStart = -1;
    output.copy(this.section.data, this.copied, offset);
    this.copied = offset;
    return output.length;
  }

  /** Stores the new bytes in the section. */
  finish(): void {
    this.copyUpTo(this.section.size);
    this.section.data = this.output.finish();
  }
}

/**
 * After `finish`, moves the symbols and relocation sites in the spliced sections, and every
 * relocation that points into them. One call serves many sections in one pass over the object.
 */
export function followSplices(object: ElfObject, splicers: readonly Splicer[]): void {
  const resized = splicers.filter((splicer) => splicer.resized);
  if (resized.length === 0) return;
  const maps = new Array<AddressMap | undefined>(object.sections.length).fill(undefined);
  for (const { section, map } of resized) maps[section.id] = map;
  const moves = new Moves(object, maps);
  for (const { relocations } of object.sections) {
    if (!relocations) continue;
    for (let i = 0; (i = moves.nextInto(relocations, i)) < relocations.count; i++)
      moves.follow(relocations, i, Side.Entry);
  }
}
