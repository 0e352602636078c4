/**
 * One debug section under update.
 *
 * Invariant: readers see only the input. Writes go to a copy, and new relocation targets and
 * fields that change size are held back until all sections have been read. So an entry that is
 * reached twice, such as the shared tail of two lists, gets the same result twice.
 */
import { copyBytes } from '../../bytes/pool';
import { ByteReader } from '../../bytes/reader';
import { ByteWriter } from '../../bytes/writer';
import { type AddressMap, Side } from '../../elf/address-map';
import type { Moves } from '../../elf/moves';
import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { Splicer } from '../../elf/splice';
import type { InputError } from '../../errors';
import { addTo } from '../../lists';
import { Decompressor, isCompressed, recompress } from './compression';
import { isDebugSection, isDwoSection } from './debug-sections';
import {
  enterExtent,
  type Extent,
  fitsIn,
  overwriteUleb,
  unsupported,
  writeExtent,
  writeUnsigned,
} from './fields';
import { isPointer, R_NONE, RelocationFinder } from './relocation-finder';

/** A relocated field that points into code that moved. */
export interface CodeAddress {
  table: DebugTable;
  relocation: number;
  section: number;
  map: AddressMap;
  old: number;
}

/** A place in a debug section. */
export interface Place {
  table: DebugTable;
  offset: number;
}

/** A field with no relocation that holds the distance to `target` from `base`, in that section. */
export interface PlainOffset {
  table: DebugTable;
  at: number;
  size: number;
  target: Place;
  /** Zero, or the end of the section's first header: neither ever moves. */
  base: number;
}

export interface Resize {
  size: number;
  bytes: Uint8Array;
}

/** The debug sections of one object. */
export class DebugTables {
  readonly byId = new Map<number, DebugTable>();
  private readonly byKind = new Map<string, DebugTable[]>();
  private decompressor: Decompressor | undefined = undefined;

  /** With `isSplit`, only the `.dwo` sections are taken. */
  constructor(
    readonly object: ElfObject,
    readonly moves: Moves,
    readonly isSplit = false,
  ) {
    for (const section of object.specialSections) {
      if (section.removed || !(isSplit ? isDwoSection : isDebugSection)(section)) continue;
      const table = new DebugTable(this, section);
      this.byId.set(section.id, table);
      addTo(this.byKind, table.kind, table);
    }
  }

  decompress(section: Section): Uint8Array {
    return (this.decompressor ??= new Decompressor(this.object)).decompress(section);
  }

  /** COMDAT groups and `ld -r` can leave several sections of one kind. */
  ofKind(kind: string): readonly DebugTable[] {
    return this.byKind.get(kind) ?? [];
  }
}

export class DebugTable {
  /** The name without `.debug_` or `.zdebug_`, and among split tables without `.dwo`. */
  readonly kind: string;
  /** Rows of `.debug_line` for one code section, which gas's `--gdwarf-sections` keeps apart. */
  readonly isLineFragment: boolean;
  /** By offset, the fields that change size. */
  readonly resizes = new Map<number, Resize>();
  private readonly compressed: Uint8Array | undefined;
  private input: Uint8Array | undefined = undefined;
  private copy: Uint8Array | undefined = undefined;
  private finder: RelocationFinder | undefined = undefined;
  private appended: ByteWriter | undefined = undefined;
  /** The new target of each relocation; NaN until a reader has decided it. */
  private targets: Float64Array | undefined = undefined;

  constructor(
    readonly all: DebugTables,
    readonly section: Section,
  ) {
    const { name } = section;
    const kind = name.slice(name.indexOf('_') + 1, all.isSplit ? -'.dwo'.length : undefined);
    this.isLineFragment = kind.startsWith('line.') && !name.endsWith('.dwo');
    this.kind = this.isLineFragment ? 'line' : kind;
    this.compressed = isCompressed(section) ? section.data : undefined;
  }

  /** The contents in the input, decompressed. */
  get bytes(): Uint8Array {
    const { section } = this;
    return (this.input ??= this.compressed ? this.all.decompress(section) : section.data);
  }

  /** The section's new contents, at the old offsets until `splice`. */
  get output(): Uint8Array {
    return (this.copy ??= this.section.data = copyBytes(this.bytes));
  }

  get hasChanged(): boolean {
    return this.copy !== undefined && Buffer.compare(this.copy, this.bytes) !== 0;
  }

  reader(offset = 0): ByteReader {
    return new ByteReader(this.bytes, this.section.name, offset);
  }

  unsupported(at: number, what: string): InputError {
    return unsupported(this.section.name, at, what);
  }

  relocationAt(offset: number): number {
    return (this.finder ??= new RelocationFinder(this.section)).at(offset);
  }

  /** What the field at `offset` points to, if that is code that moved. */
  codeAt(offset: number): CodeAddress | undefined {
    const relocation = this.relocationAt(offset);
    if (relocation < 0) return undefined;
    const { object, moves } = this.all;
    const relocations = this.section.relocations!;
    const section = object.symbols.section(relocations.symbol(relocation));
    const map = moves.mapOfSection(section);
    if (!map) return undefined;
    return { table: this, relocation, section, map, old: moves.oldTarget(relocations, relocation) };
  }

  /** What the field at `offset` points to, if that is a debug section. */
  placeAt(offset: number): Place | undefined {
    const relocation = this.relocationAt(offset);
    if (relocation < 0) return undefined;
    const { object, moves, byId } = this.all;
    const relocations = this.section.relocations!;
    const table = byId.get(object.symbols.section(relocations.symbol(relocation)));
    return table && { table, offset: moves.oldTarget(relocations, relocation) };
  }

  get pointsIntoMovedCode(): boolean {
    const { relocations } = this.section;
    if (!relocations) return false;
    for (let i = 0; (i = this.all.moves.nextInto(relocations, i)) < relocations.count; i++)
      if (relocations.type(i) !== R_NONE) return true;
    return false;
  }

  setTarget(relocation: number, target: number): void {
    this.targets ??= new Float64Array(this.section.relocations!.count).fill(NaN);
    this.targets[relocation] = target;
  }

  /** NaN if it is not decided yet. */
  target(relocation: number): number {
    return this.targets ? this.targets[relocation]! : NaN;
  }

  setUnsigned(at: number, size: number, value: number): void {
    if (value < 0 || !fitsIn(value, size)) {
      throw this.unsupported(at, 'a number that outgrows its field');
    }
    writeUnsigned(this.output, at, size, value);
  }

  setUleb(at: number, size: number, value: number): void {
    if (value < 0 || !Number.isSafeInteger(value)) throw this.unsupported(at, 'a backward range');
    if (overwriteUleb(this.output, at, size, value)) return;
    const field = new ByteWriter(8);
    field.uleb(value);
    this.replace(at, size, field.finish());
  }

  replace(at: number, size: number, bytes: Uint8Array): void {
    if (bytes.length === size) this.output.set(bytes, at);
    else this.resizes.set(at, { size, bytes });
  }

  /** Adds to the end of a table of strings, and returns the offset. */
  append(bytes: Uint8Array): number {
    const appended = (this.appended ??= new ByteWriter());
    appended.copy(bytes);
    return this.bytes.length + appended.length - bytes.length;
  }

  /**
   * Stores the decided targets. A relocation into moved code that no reader has met may have a
   * length beside it, so it refuses the file, unless `isPlainAddress` knows that it has none.
   */
  retarget(isPlainAddress: (offset: number) => boolean): void {
    const { relocations } = this.section;
    if (!relocations) return;
    const { object, moves } = this.all;
    for (let i = 0; (i = moves.nextInto(relocations, i)) < relocations.count; i++) {
      if (relocations.type(i) === R_NONE) continue;
      const target = this.target(i);
      if (!Number.isNaN(target)) moves.retarget(relocations, i, target);
      else if (isPointer(object, relocations.type(i)) && isPlainAddress(relocations.offset(i)))
        moves.follow(relocations, i, Side.Entry);
      else throw this.unsupported(relocations.offset(i), 'a code address of unknown meaning');
    }
  }

  /** The units of a section in which each starts with its length. */
  extents(): Extent[] {
    const extents: Extent[] = [];
    for (const reader = this.reader(); reader.offset < reader.bytes.length;) {
      extents.push(enterExtent(reader));
      reader.offset = reader.end;
    }
    return extents;
  }

  /** Applies the resizes, and stores the new length of each of `extents`. */
  splice(extents: readonly Extent[]): Splicer {
    this.section.data = this.output;
    const splicer = new Splicer(this.section);
    let done = 0;
    for (const at of Uint32Array.from(this.resizes.keys()).sort()) {
      const { size, bytes } = this.resizes.get(at)!;
      if (at < done) throw this.unsupported(at, 'overlapping entries');
      splicer.replace(at, size).copy(bytes);
      done = at + size;
    }
    splicer.finish();
    const output = (this.copy = this.section.data);
    const { map } = splicer;
    for (const { start, offsetSize, end } of extents) {
      writeExtent(output, {
        start: map.map(start, Side.Entry),
        offsetSize,
        end: map.map(end, Side.Entry),
      });
    }
    return splicer;
  }

  finish(): void {
    if (this.appended) {
      this.copy = this.section.data = Buffer.concat([this.output, this.appended.finish()]);
    }
    if (this.compressed && this.copy) recompress(this.section, this.compressed);
  }
}

export function moveTo(address: CodeAddress, target: number): number {
  address.table.setTarget(address.relocation, target);
  return target;
}

export function moveToEntry(address: CodeAddress): number {
  return moveTo(address, address.map.map(address.old, Side.Entry));
}

/** Moves the end of a range. It never comes before the new `start`, and an empty range stays empty. */
export function moveEnd(end: CodeAddress, start: CodeAddress | undefined): void {
  moveTo(end, newEnd(end, start));
}

export function newEnd({ map, old }: CodeAddress, start: CodeAddress | undefined): number {
  return start?.map === map && start.old <= old
    ? map.mapEnd(start.old, old)
    : map.map(old, Side.End);
}
