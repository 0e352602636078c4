/** Range lists and location lists: `.debug_ranges` and `.debug_loc`, and their DWARF 5 forms. */
import { readI32 } from '../../bytes/integers';
import { NO_WORDS, withCapacity } from '../../bytes/pool';
import type { ByteReader } from '../../bytes/reader';
import { type AddressMap, Side } from '../../elf/address-map';
import { ADDRESS_SIZE } from '../format/constants';
import {
  type CodeAddress,
  type DebugTable,
  moveEnd,
  moveToEntry,
  newEnd,
  type Place,
} from '../format/debug-table';
import { enterExtent } from '../format/fields';
import type { AddressPool } from './address-pool';

/** DW_LLE_*. A range list's DW_RLE_* lack DefaultLocation, so the later ones are one lower. */
const enum Entry {
  End = 0,
  BaseIndex = 1,
  StartIndexEndIndex = 2,
  StartIndexLength = 3,
  OffsetPair = 4,
  DefaultLocation = 5,
  Base = 6,
  StartEnd = 7,
  StartLength = 8,
  GnuViewPair = 9,
}

function holdsLocations({ kind }: DebugTable): boolean {
  return kind === 'loc' || kind === 'loclists';
}

export function holdsLists(table: DebugTable): boolean {
  return holdsLocations(table) || table.kind === 'ranges' || table.kind === 'rnglists';
}

/** For each list section, by offset: a mark of the unit that has updated the entry there, or 0. */
export type Visits = Map<DebugTable, Uint16Array>;

/** Pairs of a start and an end. A large unit has hundreds of thousands. */
export class Stretches {
  bounds: Int32Array = NO_WORDS;
  length = 0;

  /** @inline */
  add(start: number, end: number): void {
    const { length } = this;
    if (length + 2 > this.bounds.length) this.bounds = withCapacity(this.bounds, 2 * length + 2);
    this.bounds[length] = start;
    this.bounds[length + 1] = end;
    this.length = length + 2;
  }
}

interface OpenTable {
  table: DebugTable;
  reader: ByteReader;
  visits: Uint16Array;
  expressions: Stretches | undefined;
  isVersion5: boolean;
}

/** Updates the lists of one unit. */
export class ListUpdater {
  /** For each section, every location expression that was met. */
  readonly expressions = new Map<DebugTable, Stretches>();
  private table!: DebugTable;
  private reader!: ByteReader;
  private base: CodeAddress | undefined = undefined;
  private newBase = 0;
  private readonly newUnitBase: number;
  private readonly mark: number;
  private opened: OpenTable[] = [];

  constructor(
    private readonly pool: AddressPool,
    private readonly unitBase: CodeAddress | undefined,
    private readonly visits: Visits,
    unitNumber: number,
  ) {
    this.mark = (unitNumber % 0xffff) + 1;
    this.newUnitBase = unitBase?.map.map(unitBase.old, Side.Entry) ?? 0;
  }

  update({ table, offset }: Place): void {
    const { mark } = this;
    const { reader, visits, expressions, isVersion5 } = this.open(table);
    this.table = table;
    this.reader = reader;
    reader.offset = offset;
    // Not `setBase`: the unit's own DIE moves this address, which may be a sum with no relocation.
    this.base = this.unitBase;
    this.newBase = this.newUnitBase;
    const { isSplit } = table.all;
    // GCC lets the list of an inner block be the tail of its parent's.
    while (!visits[reader.offset]) {
      const at = reader.offset;
      const hasMore = isVersion5
        ? this.updateEntry(expressions)
        : isSplit
          ? this.updateSplitEntry(expressions!)
          : this.updatePair(expressions);
      if (!hasMore) return;
      visits[at] = mark;
    }
    if (visits[reader.offset] !== mark && this.unitBase) {
      throw table.unsupported(offset, 'a list that several units share');
    }
  }

  private open(table: DebugTable): OpenTable {
    for (const each of this.opened) if (each.table === table) return each;
    let visits = this.visits.get(table);
    if (!visits) this.visits.set(table, (visits = new Uint16Array(table.bytes.length)));
    let expressions = this.expressions.get(table);
    if (!expressions && holdsLocations(table))
      this.expressions.set(table, (expressions = new Stretches()));
    const isVersion5 = table.kind.endsWith('lists');
    const opened = { table, reader: table.reader(), visits, expressions, isVersion5 };
    // A unit takes turns between its ranges and its locations.
    this.opened = [opened, ...this.opened.slice(0, 1)];
    return opened;
  }

  private setBase(base: CodeAddress | undefined): void {
    this.base = base;
    if (base) this.newBase = moveToEntry(base);
  }

  /** One entry of DWARF 2 to 4. False at the end of the list. */
  private updatePair(expressions: Stretches | undefined): boolean {
    const { table, reader, base } = this;
    const at = reader.offset;
    const start = reader.u64();
    const end = reader.u64();
    if (table.relocationAt(at) >= 0) {
      const first = table.codeAt(at);
      const last = table.codeAt(at + ADDRESS_SIZE);
      if (first) moveToEntry(first);
      if (last) moveEnd(last, first);
      else if (first) throw table.unsupported(at, 'a range whose end is a plain number');
    } else if (readI32(reader.bytes, at) === -1 && readI32(reader.bytes, at + 4) === -1) {
      this.setBase(table.codeAt(at + ADDRESS_SIZE));
      return true;
    } else if (start === 0 && end === 0 && !wasRelocated(table, at)) return false;
    else if (base) {
      const newStart = this.startOffset(base, start);
      table.setUnsigned(at, ADDRESS_SIZE, newStart);
      table.setUnsigned(
        at + ADDRESS_SIZE,
        ADDRESS_SIZE,
        this.endOffset(base, start, end, newStart),
      );
    }
    if (expressions) expressions.add(reader.skip(reader.u16()), reader.offset);
    return true;
  }

  /** One entry of `.debug_loc.dwo`, from GNU's extension of DWARF 4. False at the end of the list. */
  private updateSplitEntry(expressions: Stretches): boolean {
    const { table, reader } = this;
    const code = reader.u8();
    if (code === Entry.End) return false;
    // The only kind that gcc and clang write. Unlike in DWARF 5, its lengths have fixed sizes.
    if (code !== Entry.StartIndexLength) {
      throw table.unsupported(reader.offset - 1, 'an unknown kind of list entry');
    }
    const start = this.pool.get(reader.uleb());
    const at = reader.offset;
    const length = reader.u32();
    if (start) moveToEntry(start);
    // GCC 12 makes some lengths two bytes too short, and so even negative. Those stay as they are.
    if (start && length <= 0x7fffffff) {
      table.setUnsigned(at, 4, start.map.mapLength(start.old, length));
    }
    expressions.add(reader.skip(reader.u16()), reader.offset);
    return true;
  }

  /** One entry of DWARF 5. False at the end of the list. */
  private updateEntry(expressions: Stretches | undefined): boolean {
    const { table, reader, pool } = this;
    const code = reader.u8();
    switch (expressions || code < Entry.DefaultLocation ? code : code + 1) {
      case Entry.End:
        return false;
      case Entry.BaseIndex:
        this.setBase(pool.get(reader.uleb()));
        return true;
      case Entry.Base:
        this.setBase(table.codeAt(reader.skip(ADDRESS_SIZE)));
        return true;
      case Entry.GnuViewPair:
        reader.uleb();
        reader.uleb();
        return true;
      case Entry.OffsetPair:
        this.updateOffsetPair();
        break;
      case Entry.StartIndexLength:
        this.updateLength(pool.get(reader.uleb()));
        break;
      case Entry.StartLength:
        this.updateLength(table.codeAt(reader.skip(ADDRESS_SIZE)));
        break;
      case Entry.StartIndexEndIndex:
        this.updateIndexPair();
        break;
      case Entry.StartEnd: {
        const start = table.codeAt(reader.skip(ADDRESS_SIZE));
        const end = table.codeAt(reader.skip(ADDRESS_SIZE));
        if (start) moveToEntry(start);
        if (end) moveEnd(end, start);
        break;
      }
      case Entry.DefaultLocation:
        break;
      default:
        throw table.unsupported(reader.offset - 1, 'an unknown kind of list entry');
    }
    if (expressions) expressions.add(reader.skip(reader.uleb()), reader.offset);
    return true;
  }

  private updateOffsetPair(): void {
    const { table, reader, base } = this;
    const startAt = reader.offset;
    const start = reader.uleb();
    const endAt = reader.offset;
    const end = reader.uleb();
    if (!base) return;
    const newStart = this.startOffset(base, start);
    const newLimit = this.endOffset(base, start, end, newStart);
    if (newStart !== start) table.setUleb(startAt, endAt - startAt, newStart);
    if (newLimit !== end) table.setUleb(endAt, reader.offset - endAt, newLimit);
  }

  private updateLength(start: CodeAddress | undefined): void {
    const { table, reader } = this;
    const at = reader.offset;
    const length = reader.uleb();
    if (!start) return;
    moveToEntry(start);
    table.setUleb(at, reader.offset - at, start.map.mapLength(start.old, length));
  }

  private updateIndexPair(): void {
    const { table, reader, pool } = this;
    const start = pool.get(reader.uleb());
    const at = reader.offset;
    const end = pool.get(reader.uleb());
    if (start) moveToEntry(start);
    if (end)
      pool.request({ table, at, size: reader.offset - at, isUleb: true }, end, newEnd(end, start));
  }

  private startOffset({ map, old }: CodeAddress, start: number): number {
    return map.map(old + start, Side.Entry) - this.newBase;
  }

  /** As `AddressMap.mapEnd`, which would look the start up again. */
  private endOffset({ map, old }: CodeAddress, start: number, end: number, newStart: number) {
    return end === start
      ? newStart
      : Math.max(newStart, map.map(old + end, Side.End) - this.newBase);
  }
}

/** Where `ld -r` discarded a function, it can leave two zeros that do not end the list. */
function wasRelocated({ section }: DebugTable, at: number): boolean {
  return section.relocations !== undefined && section.relocations.indexAt(at) >= 0;
}

/** Finds list number `index` through the offsets at a unit's `base`. */
export function indexedList({ table, offset }: Place, index: number, offsetSize: number): Place {
  return { table, offset: offset + table.reader(offset + index * offsetSize).unsigned(offsetSize) };
}

/** Reads a range list of a split unit if it is one range, as clang writes for most functions. */
export function onlyRange({ table, offset }: Place, pool: AddressPool, unitBase?: CodeAddress) {
  const reader = table.reader(offset);
  let code = reader.u8();
  let base = unitBase;
  if (code === Entry.BaseIndex) {
    base = pool.get(reader.uleb());
    code = reader.u8();
  }
  let from = 0;
  if (code === Entry.StartIndexLength) base = pool.get(reader.uleb());
  else if (code === Entry.OffsetPair) from = reader.uleb();
  else return undefined;
  const length = reader.uleb() - from;
  if (!base || reader.u8() !== Entry.End) return undefined;
  return { start: { ...base, old: base.old + from }, length };
}

/** After a DWARF 5 list section was spliced, updates the offsets that follow each header. */
export function updateListOffsets(table: DebugTable, map: AddressMap): void {
  for (const reader = table.reader(); reader.offset < reader.bytes.length;) {
    const { offsetSize, end } = enterExtent(reader);
    reader.skip(4); // version and sizes
    const count = reader.u32();
    const base = reader.offset;
    for (let i = 0; i < count; i++) {
      const at = map.map(reader.offset, Side.Entry);
      table.setUnsigned(at, offsetSize, map.mapLength(base, reader.unsigned(offsetSize)));
    }
    reader.offset = end;
  }
}
