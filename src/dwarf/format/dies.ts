/**
 * Walks the units and DIEs of `.debug_info`. Most DIEs describe types and hold nothing that moves,
 * so each abbreviation is compiled to steps that pass over runs of fixed-size attributes at once.
 */
import type { ByteReader } from '../../bytes/reader';
import { hex, malformed } from '../../errors';
import { ADDRESS_SIZE, FORM, UT } from './constants';
import type { DebugTable, Place } from './debug-table';
import { enterExtent, type Extent } from './fields';
import { type Format, formSize, readForm, VARIABLE } from './forms';

export interface Unit extends Extent, Format {
  table: DebugTable;
  /** DW_UT_*. Before DWARF 5 it is always Compile. */
  type: number;
  abbreviations: Place;
  firstDie: number;
}

/** All units but type units, which describe no code. */
export function readUnits(table: DebugTable): Unit[] {
  const units: Unit[] = [];
  for (const reader = table.reader(); reader.offset < reader.bytes.length;) {
    const extent = enterExtent(reader);
    const unit = reader.atEnd ? undefined : readUnitHeader(table, reader, extent);
    if (unit) units.push(unit);
    reader.offset = extent.end;
  }
  return units;
}

function readUnitHeader(table: DebugTable, reader: ByteReader, extent: Extent): Unit | undefined {
  const version = reader.u16();
  if (version < 2 || version > 5) throw table.unsupported(extent.start, `DWARF version ${version}`);
  const type = version === 5 ? reader.u8() : UT.Compile;
  if (type === UT.Type || type === UT.SplitType) return undefined;
  let addressSize = version === 5 ? reader.u8() : 0;
  const pointer = reader.skip(extent.offsetSize);
  if (version < 5) addressSize = reader.u8();
  if (type === UT.Skeleton || type === UT.SplitCompile) reader.skip(8);
  else if (type !== UT.Compile && type !== UT.Partial) {
    throw table.unsupported(extent.start, 'a unit of an unknown type');
  }
  if (addressSize !== ADDRESS_SIZE) throw table.unsupported(extent.start, 'short addresses');
  const abbreviations = table.placeAt(pointer) ?? unrelocated(table, pointer, extent.offsetSize);
  return { ...extent, version, table, type, abbreviations, firstDie: reader.offset };
}

/** A split unit gives the offset of its abbreviations as a plain number, as hand-written ones may. */
function unrelocated(info: DebugTable, pointer: number, size: number): Place {
  const [table] = info.all.ofKind('abbrev');
  if (!table) throw malformed('.debug_abbrev is missing');
  return { table, offset: info.reader(pointer).unsigned(size) };
}

export interface Attribute {
  name: number;
  form: number;
  /** Where its value is. */
  at: number;
  size: number;
  /** The number, or the length of the block that ends the value. */
  value: number;
}

export type AttributeFilter = (name: number, form: number, version: number, tag: number) => boolean;

/** Skip `skip` bytes, then read one attribute. */
interface Step {
  skip: number;
  name: number;
  form: number;
  size: number;
  isWanted: boolean;
}

interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  steps: Step[];
  /** The bytes that follow the last step. */
  rest: number;
}

/** Gives, DIE by DIE, the attributes that pass a filter. */
export class DieReader {
  tag = 0;
  /** 0 for the unit's own DIE. */
  depth = 0;
  /** Only the first `count` belong to the current DIE; the objects are reused. */
  readonly attributes: Attribute[] = [];
  count = 0;
  private nextDepth = 0;
  private readonly reader: ByteReader;
  private readonly abbreviations = new Map<number, Abbreviation>();
  /** Abbreviations are read only as far as DIEs ask for them. */
  private readonly unread: ByteReader;

  constructor(
    private readonly unit: Unit,
    private readonly filter: AttributeFilter,
  ) {
    this.reader = unit.table.reader(unit.firstDie);
    this.reader.end = unit.end;
    this.unread = unit.abbreviations.table.reader(unit.abbreviations.offset);
  }

  /** Moves to the next DIE, or the null entry that ends a list of siblings. */
  next(): boolean {
    const { reader } = this;
    if (reader.offset >= reader.end) return false;
    this.count = 0;
    const code = reader.uleb();
    this.depth = this.nextDepth;
    if (code === 0) {
      this.nextDepth--;
      return true;
    }
    const { tag, hasChildren, steps, rest } = this.abbreviations.get(code) ?? this.readUpTo(code);
    this.tag = tag;
    if (hasChildren) this.nextDepth++;
    for (let i = 0; i < steps.length; i++) this.run(steps[i]!);
    reader.skip(rest);
    return true;
  }

  find(name: number): Attribute | undefined {
    const { attributes, count } = this;
    for (let i = 0; i < count; i++) if (attributes[i]!.name === name) return attributes[i];
    return undefined;
  }

  private run(step: Step): void {
    const { reader, unit } = this;
    let { form, size, isWanted } = step;
    reader.offset += step.skip;
    while (form === FORM.Indirect) {
      form = reader.uleb();
      size = formSize(form, unit);
      isWanted = this.filter(step.name, form, unit.version, this.tag);
    }
    const at = reader.offset;
    const value = readForm(reader, form, size);
    if (!isWanted) return;
    const attribute = (this.attributes[this.count++] ??= { name: 0, form, at, size, value });
    attribute.name = step.name;
    attribute.form = form;
    attribute.at = at;
    attribute.size = reader.offset - at;
    attribute.value = value;
  }

  private readUpTo(wanted: number): Abbreviation {
    for (;;) {
      const code = this.unread.uleb();
      if (code === 0) {
        throw malformed(`the DIE before ${hex(this.reader.offset)} has no abbreviation`);
      }
      const abbreviation = this.compile();
      this.abbreviations.set(code, abbreviation);
      if (code === wanted) return abbreviation;
    }
  }

  private compile(): Abbreviation {
    const { unread, unit } = this;
    const tag = unread.uleb();
    const hasChildren = unread.u8() !== 0;
    const steps: Step[] = [];
    for (let skip = 0; ;) {
      const name = unread.uleb();
      const form = unread.uleb();
      if (name === 0 && form === 0) return { tag, hasChildren, steps, rest: skip };
      if (form === FORM.ImplicitConst) unread.uleb();
      const size = formSize(form, unit);
      const isWanted = this.filter(name, form, unit.version, tag);
      if (isWanted || size === VARIABLE) {
        steps.push({ skip, name, form, size, isWanted });
        skip = 0;
      } else skip += size;
    }
  }
}
