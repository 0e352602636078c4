/** The `.dwo` sections of one file, under update. They have no relocations: all offsets are plain. */
import { type AddressMap, Side } from '../../elf/address-map';
import { SHF, SHT } from '../../elf/constants';
import { Moves } from '../../elf/moves';
import { ElfObject } from '../../elf/object';
import { readObject } from '../../elf/read';
import { Section } from '../../elf/section';
import { StringTable } from '../../elf/strings';
import { SymbolTable } from '../../elf/symbols';
import { writeObject } from '../../elf/write';
import { type DebugTable, DebugTables } from '../format/debug-table';
import { readUnits, type Unit } from '../format/dies';
import { findSectionReferences, type MovedUnits, moveDies } from '../update/die-references';
import { holdsLists, updateListOffsets } from '../update/lists';
import type { UpdatedUnit } from '../update/units';
import { ID_SIZE, idAt, placeOfId } from './skeleton';

/** Only DIEs and lists are updated. The others hold neither a code offset nor the offset of a DIE or a list. */
const KNOWN_KINDS = /^(info|loc|(loc|rng)lists|abbrev|types|line|str|str_offsets|macinfo|macro)$/;

const KEPT_FLAGS = SHF.MERGE | SHF.STRINGS | SHF.COMPRESSED | SHF.EXCLUDE;

/** Loaded late, since few runs meet split DWARF. */
const crypto = () => require('node:crypto') as typeof import('node:crypto');

export class Dwo {
  /** The compilation units, by id. */
  readonly units = new Map<string, Unit>();
  readonly updated: UpdatedUnit[] = [];
  private readonly tables: DebugTables;
  private readonly unitCount: number;
  private readonly maps = new Map<DebugTable, AddressMap>();

  /** `path` is undefined if the sections are those of the object itself. */
  constructor(
    bytes: Uint8Array,
    readonly path: string | undefined,
  ) {
    const object = readObject(bytes);
    this.tables = new DebugTables(object, new Moves(object, []), true);
    const units = this.tables.ofKind('info').flatMap(readUnits);
    this.unitCount = units.length;
    for (const unit of units) {
      const at = placeOfId(unit);
      if (at !== undefined) this.units.set(idAt(unit, at), unit);
    }
  }

  get sections(): Section[] {
    return [...this.tables.byId.values()].map(({ section }) => section);
  }

  holdsExactly(ids: readonly string[]): boolean {
    return this.unitCount === ids.length && ids.every((id) => this.units.has(id));
  }

  refuseUnknownContents(): void {
    const { object, byId } = this.tables;
    const index = object.findSection('.debug_cu_index');
    for (const table of byId.values()) {
      if (index) throw table.unsupported(0, 'the units of a whole package (.dwp)');
      if (table.section.relocations) throw table.unsupported(0, 'relocations');
      if (!KNOWN_KINDS.test(table.kind)) throw table.unsupported(0, 'contents of an unknown kind');
      // Offsets do not say which of two sections they mean. Type units do get one each from GCC.
      const mayRepeat = table.kind === 'info' || table.kind === 'types' || table.kind === 'macro';
      if (!mayRepeat && this.tables.ofKind(table.kind)[0] !== table) {
        throw table.unsupported(0, 'a second section of its name');
      }
    }
  }

  /** Applies the fields that change size, and makes every offset follow. */
  layOut(): MovedUnits {
    const { updated, maps } = this;
    const moved = moveDies(updated);
    const toLists = updated.flatMap(({ listOffsets }) => listOffsets);
    for (const table of this.tables.byId.values()) {
      if (table.resizes.size === 0) continue;
      // A unit that is not this object's could not be read, and may hold offsets too.
      if (updated.length < this.unitCount) throw table.unsupported(0, "another object's units");
      const { map } = table.splice(table.extents());
      if (holdsLists(table)) updateListOffsets(table, map);
      maps.set(table, map);
    }
    const toDies = moved.size > 0 ? updated.flatMap(findSectionReferences) : [];
    for (const { table, at, size, target, base } of [...toLists, ...toDies]) {
      const offset = this.newOffset(target.table, target.offset);
      if (offset !== target.offset)
        table.setUnsigned(this.newOffset(table, at), size, offset - base);
    }
    return moved;
  }

  private newOffset(table: DebugTable, offset: number): number {
    return this.maps.get(table)?.map(offset, Side.Entry) ?? offset;
  }

  /**
   * If anything has changed, gives each unit a new id, so that no tool pairs an old skeleton with
   * the new sections or the reverse. Returns the new ids by the old.
   */
  finish(): Map<string, Uint8Array> {
    const ids = new Map<string, Uint8Array>();
    const changed = [...this.tables.byId.values()].filter((table) => table.hasChanged);
    if (changed.length === 0) return ids;
    const contents = crypto().createHash('sha256');
    for (const table of changed) contents.update(table.output);
    for (const { unit } of this.updated) {
      const at = placeOfId(unit)!;
      const old = idAt(unit, at);
      const id = contents.copy().update(old).digest().subarray(0, ID_SIZE);
      unit.table.output.set(id, this.newOffset(unit.table, at));
      ids.set(old, id);
    }
    for (const table of this.tables.byId.values()) table.finish();
    return ids;
  }

  /** A file of the `.dwo` sections and no more, as clang writes one. */
  write(): Uint8Array {
    const { bytes, fileType, machine } = this.tables.object;
    const names = new StringTable(Uint8Array.of(0));
    const nothing = new Uint8Array(0);
    const symbols = new SymbolTable(nothing, new StringTable(nothing));
    const sections = [new Section(0, 0, names, bytes)];
    const file = new ElfObject(bytes, fileType, machine, sections, names, 1, symbols, 0);
    file.addSection({ name: '.shstrtab', type: SHT.STRTAB, flags: 0, alignment: 1, data: nothing });
    for (const { name, flags, alignment, data, entrySize } of this.sections) {
      const spec = { name, type: SHT.PROGBITS, flags: flags & KEPT_FLAGS, alignment, data };
      file.addSection(spec).entrySize = entrySize;
    }
    return writeObject(file);
  }
}
