/** Updates the code addresses and lengths in one unit's DIEs, and the lists that they name. */
import { readU32 } from '../../bytes/integers';
import { Side } from '../../elf/address-map';
import { hex } from '../../errors';
import { isKnownAttribute, LIST_ATTRIBUTES } from '../format/attributes';
import { AT, FORM, TAG } from '../format/constants';
import {
  type CodeAddress,
  type DebugTable,
  moveTo,
  moveToEntry,
  newEnd,
  type Place,
  type PlainOffset,
} from '../format/debug-table';
import { type Attribute, DieReader, type Unit } from '../format/dies';
import { isAddress, isAddressIndex, isUnsignedConstant, mayHoldNumber } from '../format/forms';
import { type AddressPool, AddressPools } from './address-pool';
import { holdsLists, indexedList, ListUpdater, type Stretches, type Visits } from './lists';

/** Where a function was before the code moved. */
export interface FunctionRange {
  start: CodeAddress;
  length: number;
}

export interface UpdatedUnit {
  unit: Unit;
  functions: FunctionRange[];
  /** Each expression in the unit's location lists, by section. */
  expressions: Map<DebugTable, Stretches>;
  /** In a split unit, the attributes that hold the offset of a list. */
  listOffsets: PlainOffset[];
  /** Whether its DIEs are in a split unit elsewhere. */
  isSkeleton: boolean;
  bases: Bases;
}

/** What the attributes of a unit count from. A split unit has those of its skeleton. */
interface Bases {
  unitNumber: number;
  pool: AddressPool;
  /** What the offsets in lists are added to. */
  address: CodeAddress | undefined;
  /** Before DWARF 5, the range lists of a split unit stay in the object, and start here. */
  splitRanges: Place | undefined;
}

/** What the units of one object share. */
export class SharedState {
  readonly visits: Visits = new Map();
  readonly pools = new AddressPools();
  unitCount = 0;
}

/** GCC's location views hold no addresses, but in a split unit their offset has no relocation. */
function mayHoldSplitOffset(name: number, form: number, version: number): boolean {
  return name === AT.GnuLocviews || mayHoldCodeOffset(name, form, version);
}

function mayHoldCodeOffset(name: number, form: number, version: number): boolean {
  if (!isKnownAttribute(name) && mayHoldNumber(form)) return true;
  switch (form) {
    case FORM.Addr:
    case FORM.SecOffset:
    case FORM.Loclistx:
    case FORM.Rnglistx:
      return name !== AT.GnuLocviews;
    case FORM.Data4:
    case FORM.Data8:
      // Before DWARF 4 these two also served as offsets into other sections.
      if (version < 4) return name !== AT.GnuLocviews;
  }
  switch (name) {
    case AT.LowPc:
    case AT.HighPc:
    case AT.EntryPc:
    case AT.StartScope:
    case AT.CallPc:
    case AT.CallReturnPc:
    case AT.DwoName:
    case AT.GnuDwoName:
      return true;
    default:
      return isAddressIndex(form);
  }
}

/** A split unit needs its `skeleton`. */
export function updateUnit(unit: Unit, shared: SharedState, skeleton?: UpdatedUnit): UpdatedUnit {
  return new UnitUpdater(unit, shared, skeleton?.bases).run();
}

/** A split unit names no base for its lists: their offsets follow the section's first header. */
export function splitListOffsets(unit: Unit, kind: string): Place | undefined {
  const [table] = unit.table.all.ofKind(kind);
  return table && { table, offset: unit.offsetSize === 8 ? 20 : 12 };
}

class UnitUpdater {
  private readonly table: DebugTable;
  private readonly dies: DieReader;
  private readonly pool: AddressPool;
  private readonly lists: ListUpdater;
  private readonly rangeOffsets: Place | undefined;
  private readonly locationOffsets: Place | undefined;
  private readonly functions: FunctionRange[] = [];
  private readonly listOffsets: PlainOffset[] = [];
  private readonly bases: Bases;
  private readonly isSkeleton: boolean;

  constructor(
    private readonly unit: Unit,
    shared: SharedState,
    inherited: Bases | undefined,
  ) {
    this.table = unit.table;
    const dies = new DieReader(unit, inherited ? mayHoldSplitOffset : mayHoldCodeOffset);
    this.dies = dies;
    dies.next();
    const addresses = this.baseOf(AT.AddrBase) ?? this.baseOf(AT.GnuAddrBase);
    // The skeleton of a precompiled module names a file too, but no addresses.
    this.isSkeleton = Boolean(addresses && (dies.find(AT.DwoName) ?? dies.find(AT.GnuDwoName)));
    this.pool = inherited?.pool ?? shared.pools.at(addresses, unit);
    this.rangeOffsets = inherited
      ? splitListOffsets(unit, 'rnglists')
      : this.baseOf(AT.RnglistsBase);
    this.locationOffsets = inherited
      ? splitListOffsets(unit, 'loclists')
      : this.baseOf(AT.LoclistsBase);
    this.bases = inherited ?? {
      unitNumber: shared.unitCount++,
      pool: this.pool,
      address: this.baseAddress(),
      splitRanges: this.baseOf(AT.GnuRangesBase),
    };
    const { address, unitNumber } = this.bases;
    this.lists = new ListUpdater(this.pool, address, shared.visits, unitNumber);
  }

  run(): UpdatedUnit {
    const { unit, dies, functions, lists, listOffsets, isSkeleton, bases } = this;
    do if (dies.count > 0) this.updateDie();
    while (dies.next());
    return { unit, functions, expressions: lists.expressions, listOffsets, isSkeleton, bases };
  }

  private baseAddress(): CodeAddress | undefined {
    // Debuggers take DW_AT_entry_pc for the base of a unit that has no DW_AT_low_pc.
    const entryPc = this.dies.find(AT.EntryPc);
    const base =
      this.dies.find(AT.LowPc) ?? (entryPc && isAddress(entryPc.form) ? entryPc : undefined);
    return base && this.address(base);
  }

  private baseOf(name: number): Place | undefined {
    const attribute = this.dies.find(name);
    return attribute && this.table.placeAt(attribute.at);
  }

  private address({ form, at, size, value }: Attribute): CodeAddress | undefined {
    if (form === FORM.Addr) return this.table.codeAt(at);
    if (!isAddressIndex(form)) throw this.table.unsupported(at, 'an address in an unusual form');
    const entry = this.pool.get(value);
    if (!entry || form !== FORM.LlvmAddrxOffset) return entry;
    // This form is an entry plus a constant. Others may count from the entry too, so it moves as
    // the start of a range, and `updateAddress` corrects the constant.
    moveToEntry(entry);
    return { ...entry, old: entry.old + readU32(this.table.bytes, at + size - 4) };
  }

  private updateDie(): void {
    const { attributes, count } = this.dies;
    const lowPc = this.dies.find(AT.LowPc);
    const start = lowPc && this.address(lowPc);
    for (let i = 0; i < count; i++) {
      const attribute = attributes[i]!;
      const { name, form } = attribute;
      if (!isKnownAttribute(name)) this.checkUnknown(attribute, start);
      else if (isAddress(form) || name === AT.CallPc || name === AT.CallReturnPc) {
        const address = attribute === lowPc ? start : this.address(attribute);
        if (address) this.updateAddress(attribute, address, start);
      } else if (name === AT.HighPc || name === AT.EntryPc) {
        if (!lowPc) this.refuseDistance(attribute);
        else if (start) this.updateDistance(attribute, start);
      } else if (!this.updateList(attribute) && name === AT.StartScope) {
        this.refuseDistance(attribute);
      }
    }
  }

  /**
   * Refuses an unknown attribute that could go stale. A code address might be the end of a range,
   * which moves otherwise than a start, and a number on a function or scope might be an offset in it.
   */
  private checkUnknown(attribute: Attribute, start: CodeAddress | undefined): void {
    const { name, form, at } = attribute;
    if (isAddress(form)) {
      if (!this.address(attribute)) return;
    } else if (this.updateList(attribute) || !(start ?? this.dies.find(AT.Ranges))) return;
    throw this.table.unsupported(at, `the unknown attribute ${hex(name)} of some code`);
  }

  private updateAddress(attribute: Attribute, address: CodeAddress, start?: CodeAddress): void {
    const { table } = this;
    const { name, form, at, size } = attribute;
    const side = sideOf(name, this.dies.tag);
    const target = name === AT.HighPc ? newEnd(address, start) : address.map.map(address.old, side);
    if (name === AT.HighPc && start) this.noteFunction(start, address.old - start.old);
    const isUleb = form === FORM.Addrx || form === FORM.GnuAddrIndex;
    if (form === FORM.LlvmAddrxOffset) {
      const base = address.table.target(address.relocation);
      table.setUnsigned(at + size - 4, 4, Math.max(target - base, 0));
    } else if (form === FORM.Addr || side === Side.Entry) moveTo(address, target);
    else this.pool.request({ table, at, size, isUleb }, address, target);
  }

  /** A constant that counts from the DIE's low_pc. */
  private updateDistance({ name, form, at, size, value }: Attribute, start: CodeAddress): void {
    const { table } = this;
    const { map, old } = start;
    if (!isUnsignedConstant(form)) throw table.unsupported(at, 'a length in an unusual form');
    const distance =
      name === AT.HighPc
        ? map.mapLength(old, value)
        : map.map(old + value, Side.Entry) - map.map(old, Side.Entry);
    if (form === FORM.Udata) table.setUleb(at, size, distance);
    else table.setUnsigned(at, size, distance);
    if (name === AT.HighPc) this.noteFunction(start, value);
  }

  private refuseDistance({ form, at, value }: Attribute): void {
    if (isUnsignedConstant(form) && value === 0) return;
    throw this.table.unsupported(at, 'a distance from the start of a scope');
  }

  private noteFunction(start: CodeAddress, length: number): void {
    if (this.dies.tag === TAG.Subprogram) this.functions.push({ start, length });
  }

  /**
   * Updates the list that an attribute names, and returns false if it names none. A relocation into
   * a section of lists shows that it does, even if the attribute is unknown.
   */
  private updateList(attribute: Attribute): boolean {
    const { table } = this;
    const { name, form, at, value } = attribute;
    if (name === AT.RnglistsBase || name === AT.LoclistsBase || name === AT.GnuRangesBase) {
      return false;
    }
    let list: Place | undefined;
    const isIndex = form === FORM.Rnglistx || form === FORM.Loclistx;
    if (isIndex) {
      const offsets = form === FORM.Rnglistx ? this.rangeOffsets : this.locationOffsets;
      list = offsets && indexedList(offsets, value, this.unit.offsetSize);
    } else list = table.all.isSplit ? this.splitList(attribute) : table.placeAt(at);
    if (list && holdsLists(list.table)) {
      this.lists.update(list);
      return true;
    }
    // NASM gives every function a frame base of plain 0, which leads nowhere.
    if (name === AT.FrameBase && value === 0 && !isIndex) return false;
    // Producers of DWARF 2 and 3 also wrote a member's constant offset in the forms of lists.
    if (name === AT.DataMemberLocation && isUnsignedConstant(form)) return false;
    if (isIndex || LIST_ATTRIBUTES.has(name)) {
      throw table.unsupported(at, 'a list that no relocation leads to');
    }
    return false;
  }

  /** A split unit has no relocations, so only an attribute's name tells which section it means. */
  private splitList({ name, form, at, size, value }: Attribute): Place | undefined {
    const { table, unit } = this;
    const isOldOffset = unit.version < 4 && (form === FORM.Data4 || form === FORM.Data8);
    if (form !== FORM.SecOffset && (!isOldOffset || name === AT.DataMemberLocation))
      return undefined;
    if (!isKnownAttribute(name)) throw table.unsupported(at, `the unknown attribute ${hex(name)}`);
    const isRanges = name === AT.Ranges || name === AT.StartScope;
    if (!isRanges && !LIST_ATTRIBUTES.has(name) && name !== AT.GnuLocviews) return undefined;
    if (isRanges && unit.version < 5) {
      const base = this.bases.splitRanges;
      return base && { table: base.table, offset: base.offset + value };
    }
    const [lists] = table.all.ofKind(isRanges ? 'rnglists' : unit.version < 5 ? 'loc' : 'loclists');
    if (!lists) return undefined;
    // In DWARF 5, GCC counts the offset of its views from the end of the header.
    const base = name === AT.GnuLocviews && unit.version === 5 ? this.locationOffsets!.offset : 0;
    const target = { table: lists, offset: base + value };
    this.listOffsets.push({ table, at, size, target, base });
    return name === AT.GnuLocviews ? undefined : target;
  }
}

function sideOf(name: number, tag: number): Side {
  if (name === AT.CallPc) return Side.Instruction;
  const isReturnAddress =
    name === AT.CallReturnPc || (name === AT.LowPc && tag === TAG.GnuCallSite);
  return isReturnAddress || name === AT.HighPc ? Side.End : Side.Entry;
}
