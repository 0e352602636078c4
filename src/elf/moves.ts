import { allocateBytes } from '../bytes/pool';
import { type AddressMap, Side } from './address-map';
import { STT } from './constants';
import type { ElfObject } from './object';
import type { RelocationTable } from './relocations';

/**
 * The address maps of all sections that moved. Creating it moves the symbols and the relocation
 * sites in those sections. What relocations point at is left to each table's own fix-up, which
 * knows the Side to ask for: it reads `oldTarget`, maps it, and calls `retarget`, once an entry.
 */
export class Moves {
  /** By section id: the rising new offsets at which a return address starts or stops being signed. */
  readonly signatureChanges = new Map<number, number[]>();
  private readonly oldValues: number[];
  /** By symbol, 1 if it is in a section that moved. */
  private readonly hasMoved: Uint8Array;

  /** `maps` is by section id. `sideOf` places the symbols that do not go to their Entry. */
  constructor(
    private readonly object: ElfObject,
    private readonly maps: readonly (AddressMap | undefined)[],
    sideOf?: (symbol: number) => Side,
  ) {
    const { symbols, sections } = object;
    this.oldValues = new Array<number>(symbols.count);
    this.hasMoved = allocateBytes(symbols.count);
    for (let id = 1, { count } = symbols; id < count; id++) {
      const map = this.mapOfSymbol(id);
      const value = symbols.value(id);
      this.oldValues[id] = value;
      if (!map) continue;
      this.hasMoved[id] = 1;
      if (symbols.type(id) === STT.SECTION) continue;
      symbols.setValue(id, map.map(value, sideOf ? sideOf(id) : Side.Entry));
      symbols.setSize(id, map.mapLength(value, symbols.size(id)));
    }
    for (let id = 1; id < maps.length; id++) {
      if (maps[id]) sections[id]!.relocations?.moveSites(maps[id]!);
    }
  }

  get isEmpty(): boolean {
    return !this.maps.some(Boolean);
  }

  mapOfSection(id: number): AddressMap | undefined {
    return id > 0 && id < this.maps.length ? this.maps[id] : undefined;
  }

  mapOfSymbol(id: number): AddressMap | undefined {
    return this.mapOfSection(this.object.symbols.section(id));
  }

  sectionOfTarget(table: RelocationTable, index: number): number {
    return this.object.symbols.section(table.symbol(index));
  }

  /** The map of the section that a relocation points into, if that section moved. */
  mapOfTarget(table: RelocationTable, index: number): AddressMap | undefined {
    return this.mapOfSymbol(table.symbol(index));
  }

  /** The first relocation from `start` on that points into a section that moved; else `count`. */
  nextInto(table: RelocationTable, start: number): number {
    let index = table.nextNaming(this.hasMoved, start);
    // The search also stops at each symbol that is newer than the move.
    while (index < table.count && !this.mapOfTarget(table, index))
      index = table.nextNaming(this.hasMoved, index + 1);
    return index;
  }

  /** Symbol plus addend, as an offset in the old section. */
  oldTarget(table: RelocationTable, index: number): number {
    return (this.oldValues[table.symbol(index)] ?? 0) + table.addend(index);
  }

  /** Sets the addend so that symbol plus addend is `target` in the new section. */
  retarget(table: RelocationTable, index: number, target: number): void {
    table.setAddend(index, target - this.object.symbols.value(table.symbol(index)));
  }

  /** The whole fix-up of a relocation that points exactly at its target. */
  follow(table: RelocationTable, index: number, side: Side): void {
    const map = this.mapOfTarget(table, index);
    if (map) this.retarget(table, index, map.map(this.oldTarget(table, index), side));
  }
}
