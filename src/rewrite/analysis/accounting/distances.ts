/**
 * Plain numbers are explained unless they spell out where functions start. Small constants hit
 * instructions by chance, but seldom entries.
 *
 *     table:  .short first - table, second - table
 */
import { AddressUse } from '../../../arch/architecture';
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import { addTo } from '../../../lists';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, Mark, type Region, Use } from '../model/code';
import { pinBetween } from '../model/pin-code';
import { findBases, isPlainData } from '../references/data-bases';
import { distanceAt, type DistanceFormat } from '../references/distance-formats';
import { addressUseOf, isHalfAddress } from '../references/from-code';
import { keepAddress } from './hold';

/** A label that a jump may add to, and a format that the addend may have. */
type Sum = [label: number, DistanceFormat];

/** A reading of data that leads from a label of the region to just one other function. */
type Lone = [Region, label: number, entries: number[]];

/**
 * A function that takes the address of more labels than this is storing them, not using them as
 * bases.
 */
const MOST_LABELS = 16;

function formatsOf({ arch }: Analysis): DistanceFormat[] {
  return [...new Set([1, arch.unit])].flatMap((scale) =>
    [1, 2, 4, 8].flatMap((size) => [true, false].map((isSigned) => ({ size, isSigned, scale }))),
  );
}

function isEntry(code: Code, offset: number): boolean {
  return code.isInstruction(offset) && code.regionAt(offset).start === offset;
}

function pinEntries(code: Code, origin: number, entries: Iterable<number>): void {
  for (const entry of entries) {
    pinBetween(code, origin, Side.Instruction, entry, Side.Entry);
    keepAddress(code.regionAt(entry));
  }
}

export function accountForDistances(analysis: Analysis): void {
  const withData = ({ regions }: Code) => regions.some(holdsOpaque);
  if (analysis.mayHaveOpaque && analysis.codes.some(withData)) accountForTablesInCode(analysis);
  const jumpers = analysis.functions.filter(
    ({ findings, code }) =>
      (findings.hasHiddenLabels || findings.switchJumps.length > 0) && code.regions.length > 1,
  );
  if (jumpers.length > 0) accountForTablesInData(analysis, new Set(jumpers));
}

function holdsOpaque({ findings }: Region): boolean {
  return findings.opaque.length > 0;
}

/**
 * Data among code may be a table of distances to functions. Its reader may be in another object, so
 * each table whose address gets out is tried in every format.
 */
function accountForTablesInCode(analysis: Analysis): void {
  const { symbols } = analysis.object;
  const tables = new Map<Code, number[]>();
  /** Those that the object does not just read itself. */
  const handedOut = new Map<Code, number[]>();
  for (const reference of analysis.references) {
    const { use, to, target } = reference;
    if (use !== Use.Address || !holdsOpaque(to)) continue;
    addTo(tables, to.code, target);
    const isRead = addressUseOf(analysis.arch, reference) === AddressUse.Dereferenced;
    if (!isRead && !isHalfAddress(analysis.arch, reference)) addTo(handedOut, to.code, target);
  }
  for (const id of analysis.otherSymbols) {
    const code = symbols.type(id) <= STT.OBJECT && codeOfSymbol(analysis, id);
    if (!code || symbols.isLocal(id)) continue;
    addTo(tables, code, symbols.value(id));
    addTo(handedOut, code, symbols.value(id));
  }
  const formats = formatsOf(analysis);
  for (const [code, starts] of tables) {
    const unseen = new Set(handedOut.get(code));
    for (const table of code.isHeld ? [] : new Set(starts)) {
      for (const format of formats) {
        pinRow(code, table, format, false, unseen.has(table));
        pinRow(code, table, format, true, unseen.has(table));
      }
    }
  }
}

function pinRow(
  code: Code,
  table: number,
  format: DistanceFormat,
  isSelfRelative: boolean,
  isHandedOut: boolean,
): void {
  const { bytes, marks } = code;
  const { size } = format;
  const entries = new Set<number>();
  for (let at = table; at + size <= bytes.length; at += size) {
    if (code.instructionAt(at) >= 0 || (at > table && marks[at]! & Mark.Taken)) break;
    const distance = distanceAt(bytes, at, format);
    if (distance === 0) continue;
    const target = (isSelfRelative ? at : table) + distance;
    if (!isEntry(code, target)) break;
    entries.add(target);
  }
  // What the object does with a number that it reads itself is known, so one hit may be chance.
  const mayBeChance = !isHandedOut && entries.size === 1 && (size < 4 || format.scale > 1);
  if (!mayBeChance) pinEntries(code, table, entries);
}

/**
 * A jump to `label + table[i]` usually stays in its function. This finds the tables whose entries
 * lead to other functions, and pins those.
 */
function accountForTablesInData(analysis: Analysis, jumpers: Set<Region>): void {
  const { sections } = analysis.object;
  const plain = sections.filter(isPlainData).map(({ id }) => id);
  const sums = new Map([...jumpers].map((region) => [region, sumsOf(analysis, region)]));
  const explained = new Set<Region>();
  const lone: Lone[] = [];
  for (const [id, bases] of findBases(analysis, plain)) {
    const { data } = sections[id]!;
    let end = data.length;
    let readBy: Region | undefined;
    for (let index = bases.length - 1; index >= 0; index--) {
      const { offset, user } = bases[index]!;
      const following = bases[index + 1]?.offset ?? offset;
      if (following > offset) [end, readBy] = [Math.min(following, data.length), undefined];
      if (!user || user === readBy || offset < 0 || !sums.has(user)) continue;
      readBy = user;
      if (pinCases(user, sums.get(user)!, data.subarray(offset, end), lone)) explained.add(user);
    }
  }
  // Other data may hit an entry by chance, but a jump that has no table must use something.
  for (const [region, label, entries] of lone)
    if (!explained.has(region)) pinOuterCases(region, label, entries);
}

function pinOuterCases(region: Region, label: number, entries: number[]): void {
  const { code, codeEnd, padEnd } = region;
  pinEntries(code, label, entries);
  // A base at the end stays with the body, and nothing may come between that and the next function.
  if (label === codeEnd) pinBetween(code, padEnd, Side.Body, label, Side.Instruction);
}

function sumsOf(analysis: Analysis, region: Region): Sum[] {
  const { arch } = analysis;
  const { code, start, findings } = region;
  const { bytes } = code;
  const sums: Sum[] = [];
  let areAllKnown = true;
  for (const jump of findings.indirectJumps) {
    const dispatch = arch.switchCoder?.matchDispatch(bytes, start, jump);
    if (!dispatch) areAllKnown &&= !arch.isComputedJump(code, jump);
    else
      sums.push([
        arch.targetOf(bytes, dispatch.base, arch.decode(bytes, dispatch.base, jump)),
        { ...dispatch, size: dispatch.entrySize },
      ]);
  }
  if (areAllKnown) return sums;
  const own = findings.labels.filter(({ from }) => from === region).map(({ target }) => target);
  const labels = [...new Set([start, ...own])].slice(0, MOST_LABELS);
  return labels.flatMap((label) => formatsOf(analysis).map((format): Sum => [label, format]));
}

/** Returns whether the table explains a jump. */
function pinCases(region: Region, sums: Sum[], table: Uint8Array, lone: Lone[]): boolean {
  const isInside = (target: number) => target >= region.start && target < region.end;
  const readings = sums.map((sum) => readCases(region, sum, table));
  // A reading that stays inside, and leads to code that nothing else does, explains the table.
  const explains = (targets: number[], index: number) =>
    targets.every(isInside) &&
    targets.some((target) => target !== sums[index]![0] && region.startsUnreached(target));
  if (readings.some(explains)) return true;
  readings.forEach((targets, index) => {
    const outside = targets.filter((target) => !isInside(target));
    // Compilers send impossible cases to the function's end.
    const isEnd = (target: number) => target === region.end && targets.length > 1;
    if (outside.every(isEnd)) return;
    const label = sums[index]![0];
    if (outside.length > 1 || targets.length > 2) pinOuterCases(region, label, outside);
    else lone.push([region, label, outside]);
  });
  return false;
}

/** Each target once; none unless all are instructions of the function, its end, or entries. */
function readCases(
  { code, start, end }: Region,
  [label, format]: Sum,
  table: Uint8Array,
): number[] {
  const targets = new Set<number>();
  for (let at = 0; at + format.size <= table.length; at += format.size) {
    const target = label + distanceAt(table, at, format);
    const isCase = target >= start && target < end && code.isInstruction(target);
    if (!isCase && target !== end && !isEntry(code, target)) return [];
    targets.add(target);
  }
  return [...targets];
}
