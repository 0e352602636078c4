/**
 * When a field in a DIE grows, the DIEs behind it move, and every offset of a DIE within its unit
 * must follow. That is rare: the assembler writes lengths as ULEB128, and a new `.debug_addr`
 * entry can need a longer index. A reference may be a ULEB128 and grow in turn, so the unit's
 * layout is iterated to a fixed point; fields only grow, so it is reached.
 */
import { ulebSize } from '../../bytes/writer';
import { AddressMap, Side } from '../../elf/address-map';
import { AT, FORM } from '../format/constants';
import type { DebugTable, PlainOffset } from '../format/debug-table';
import { type Attribute, DieReader, type Unit } from '../format/dies';
import { type ExpressionVisitor, visitExpression } from '../format/expressions';
import { isBlock, isUnitReference } from '../format/forms';
import type { UpdatedUnit } from './units';

interface Reference {
  table: DebugTable;
  at: number;
  size: number;
  isUleb: boolean;
  /** False in an expression, whose length and branches would have to change with the field. */
  mayGrow: boolean;
  offset: number;
}

function mayReferToDie(name: number, form: number, version: number): boolean {
  if (isUnitReference(form) || form === FORM.RefAddr || form === FORM.Exprloc) return true;
  return version < 4 && isBlock(form) && name !== AT.ConstValue && name !== AT.DiscrList;
}

/** For each unit in which DIEs have moved, the map of the offsets within it. */
export type MovedUnits = Map<Unit, AddressMap>;

/** Updates the references within each unit that has resized fields. */
export function moveDies(units: readonly UpdatedUnit[]): MovedUnits {
  const moved: MovedUnits = new Map();
  /** For each section, its resized fields that no unit has taken yet, the lowest last. */
  const resized = new Map<DebugTable, number[]>();
  for (const updated of units.toSorted((a, b) => a.unit.start - b.unit.start)) {
    const { table, end } = updated.unit;
    let fields = resized.get(table);
    if (!fields) resized.set(table, (fields = [...table.resizes.keys()].sort((a, b) => b - a)));
    const grown = fields.splice(fields.findLastIndex((at) => at >= end) + 1);
    if (grown.length > 0) moved.set(updated.unit, followGrownDies(updated, grown));
  }
  return moved;
}

/** `grown` holds the offsets of the unit's resized fields. Returns the map of offsets in the unit. */
function followGrownDies(updated: UpdatedUnit, grown: number[]): AddressMap {
  const { unit } = updated;
  const references = collectReferences(updated);
  const fields = new Set(grown);
  let map: AddressMap;
  let settled: boolean;
  do {
    map = layOut(unit, fields);
    settled = true;
    for (const { at, size, mayGrow, offset } of references) {
      if (!mayGrow) continue;
      const value = map.map(offset, Side.Entry);
      if (ulebSize(value) <= (unit.table.resizes.get(at)?.bytes.length ?? size)) continue;
      unit.table.setUleb(at, size, value);
      fields.add(at);
      settled = false;
    }
  } while (!settled);

  for (const { table, at, size, isUleb, mayGrow, offset } of references) {
    const value = map.map(offset, Side.Entry);
    if (!isUleb) table.setUnsigned(at, size, value);
    else if (mayGrow || ulebSize(value) <= size) table.setUleb(at, size, value);
    else throw table.unsupported(at, 'a reference to a type that outgrows its field');
  }
  return map;
}

function layOut({ table, start }: Unit, fields: Set<number>): AddressMap {
  const map = new AddressMap();
  let shift = -start;
  for (const at of Uint32Array.from(fields).sort()) {
    const { size, bytes } = table.resizes.get(at)!;
    const to = at + shift;
    map.addPoint(at - start, size, to, to, to, to, to + bytes.length);
    shift += bytes.length - size;
  }
  return map;
}

/** Visits each attribute that refers to a DIE, and each expression of the unit and of its lists. */
function visitReferences(
  { unit, expressions }: UpdatedUnit,
  visitAttribute: (attribute: Attribute) => void,
  visitorFor: (table: DebugTable) => ExpressionVisitor,
): void {
  const searchExpression = (table: DebugTable, start: number, end: number) => {
    const reader = table.reader(start);
    reader.end = end;
    visitExpression(reader, unit, visitorFor(table));
  };
  for (const dies = new DieReader(unit, mayReferToDie); dies.next();) {
    for (let i = 0; i < dies.count; i++) {
      const attribute = dies.attributes[i]!;
      const { form, at, size, value } = attribute;
      if (isUnitReference(form) || form === FORM.RefAddr) visitAttribute(attribute);
      else searchExpression(unit.table, at + size - value, at + size);
    }
  }
  for (const [lists, { bounds, length }] of expressions) {
    for (let i = 0; i < length; i += 2) searchExpression(lists, bounds[i]!, bounds[i + 1]!);
  }
}

function collectReferences(updated: UpdatedUnit): Reference[] {
  const references: Reference[] = [];
  visitReferences(
    updated,
    ({ form, at, size, value }) => {
      if (form === FORM.RefAddr) return;
      const isUleb = form === FORM.RefUdata;
      const { table } = updated.unit;
      references.push({ table, at, size, isUleb, mayGrow: isUleb, offset: value });
    },
    (table) => ({
      dieReference(at, size, isUleb, offset) {
        references.push({ table, at, size, isUleb, mayGrow: false, offset });
      },
    }),
  );
  return references;
}

/** A split unit's references by an offset in the section. Other units have relocations for them. */
export function findSectionReferences(updated: UpdatedUnit): PlainOffset[] {
  const references: PlainOffset[] = [];
  const dies = updated.unit.table;
  const add = (table: DebugTable, at: number, size: number, offset: number) => {
    references.push({ table, at, size, target: { table: dies, offset }, base: 0 });
  };
  visitReferences(
    updated,
    ({ form, at, size, value }) => {
      if (form === FORM.RefAddr) add(dies, at, size, value);
    },
    (table) => ({ sectionReference: (at, size, offset) => add(table, at, size, offset) }),
  );
  return references;
}
