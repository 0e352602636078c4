/**
 * A sum that is jumped to is explained if its base is an address that an instruction names, and
 * what is added is a constant or comes from a table. These rules take the rest.
 */
import { Side } from '../../../elf/address-map';
import type { Analysis } from '../model/analysis';
import { Mark, type Reference, type Region, Use } from '../model/code';
import { pinBetween } from '../model/pin-code';
import { compilerOf } from '../producers';
import { doubtDistances } from './doubts';
import { holdSection, placeName } from './hold';
import { holdRow, isInRow } from './rows';
import { operandsOf, type Sum, Term } from './walks/terms';

/** An address of code, and whether the object puts it into memory or a vector register. */
export type Pointer = [reference: Reference, isStored: boolean];

/** Two whole words in an exclusive or are a hidden pointer and its key, and give the pointer back. */
function hasUnknownBase({ base, isKeyed, isSelfRelative }: Sum): boolean {
  return (base & Term.Foreign) !== 0 && !isSelfRelative && !(isKeyed && !(base & Term.Offset));
}

export function hasSureUnknownBase(sum: Sum): boolean {
  return sum.doubts === 0 && hasUnknownBase(sum);
}

/** If not, `accountForUnknownBases` can hold nothing but rows. */
export function mayHoldAssembly({ codes, object }: Analysis): boolean {
  const isBare = (region: Region) => !region.hasFrame && region.instructionCount > 0;
  return compilerOf(object) === undefined || codes.some(({ regions }) => regions.some(isBare));
}

/**
 * Where the base of a sum is read from memory, each pointer that gets into memory may be that base.
 *
 * Loaders and JIT compilers go to such sums too, and compiled code seems to on paths that never
 * run. But nobody knows the size of a function that a compiler is yet to make. So in a compiler's
 * object, and where the base is passed in, only rows of functions of one size count.
 */
export function accountForUnknownBases(analysis: Analysis, sums: Sum[], pointers: Pointer[]): void {
  const open = sums.filter(hasUnknownBase);
  const allSure = open.filter(({ base, doubts }) => base & Term.Stored && doubts === 0);
  // Of them all, one in a function with an unwind entry holds the most.
  const sure = allSure.find(({ code, at }) => code.regionAt(at).hasFrame) ?? allSure[0];
  const possible = open.find(
    ({ base, doubts }) => base & (Term.Stored | Term.Offset) && doubts < 2,
  );
  const certain = sure ?? open.find(({ doubts }) => doubts === 0);
  const first = possible ?? certain;
  if (!first) return;
  // In a compiler's object, assembly stands out by having no unwind entry where the rest has.
  const hasMark = compilerOf(analysis.object) !== undefined;
  const isCompiled = (region: Region, { code, at }: Sum) =>
    hasMark && (region.hasFrame || !code.regionAt(at).hasFrame);
  const causeOf = ({ code, at }: Sum) =>
    `the sum at ${placeName(code, at)} is jumped to, and its base is not known`;
  const doubt = certain && causeOf(certain);
  const home = first.code.regionAt(first.at).owner;
  const isAlone = open.every(({ code, at }) => code.regionAt(at).owner === home);
  for (const [{ to, target }, isStored] of pointers) {
    // In C, a jump to a label plus an offset stays in its function.
    if (isAlone && to.owner === home && target > to.start && hasMark && to.hasFrame) continue;
    if (sure && isStored && !isCompiled(to, sure))
      holdSection(to.code, 'unexplained-address', causeOf(sure));
    else if (possible && isInRow(to)) holdRow(to, causeOf(possible));
    else if (doubt && isStored) doubtDistances(analysis, to, doubt);
  }
}

/**
 * `distances.ts` reads the tables whose entries are added to a label. Nothing shows how far any other
 * number goes, so the functions around keep their distances. In C, no such jump leaves its function.
 */
export function accountForOwnLabels(analysis: Analysis, sums: Sum[], labels: Reference[]): void {
  const naming = new Map<Region, boolean>();
  const namesTable = ({ owner }: Region) =>
    naming.get(owner) ?? naming.set(owner, mayNameTable(owner)).get(owner);
  const counted = operandsOf(
    // A label counts as well where it is only one of the things that the base may be.
    sums.filter(({ code, at, base, added, doubts }) =>
      added & (Term.Counted | Term.Passed)
        ? doubts === 0
        : (added & (Term.Entry | Term.Stored) || (base & Term.Foreign && doubts === 0)) &&
          !namesTable(code.regionAt(at)),
    ),
  );
  if (counted.size === 0) return;
  const hasMark = compilerOf(analysis.object) !== undefined;
  for (const label of labels) {
    if (hasMark && label.to.hasFrame) continue;
    if (counted.get(label.from!.code)?.has(label.instruction)) pinNeighbours(label);
  }
}

/** Once a label is in memory, the sums of other functions may start from it. */
export function accountForStoredLabels(analysis: Analysis, sums: Sum[], labels: Reference[]): void {
  const owners = new Set(labels.map(({ to }) => to.owner));
  const others = sums.filter(({ code, at }) => !owners.has(code.regionAt(at).owner));
  const pointers = labels.map((label): Pointer => [label, true]);
  accountForUnknownBases(analysis, others, pointers);
}

/** Whether the label may be one of C's. */
export function isCompiledLabel({ object, unwind }: Analysis, { to }: Reference): boolean {
  return (to.hasFrame || unwind.frames.count === 0) && compilerOf(object) !== undefined;
}

/** Whether it is the base of a switch at the end of its function, and means nothing behind that. */
export function isOwnEnd(analysis: Analysis, reference: Reference): boolean {
  const { side, from, to } = reference;
  if (side !== Side.End || from !== to) return false;
  return to.findings.switchJumps.length > 0 || isCompiledLabel(analysis, reference);
}

export function isOwnLabel({ use, from, to, target, side, instruction }: Reference): boolean {
  if (use !== Use.Address || instruction < 0 || from!.owner !== to.owner) return false;
  return (target > to.start || side === Side.Body) && to.code.isInstruction(target);
}

function mayNameTable(owner: Region): boolean {
  return owner
    .withParts()
    .some(
      ({ code, start, codeEnd, findings }) =>
        findings.opaque.length > 0 ||
        code.marks.subarray(start, codeEnd).some((mark) => mark & Mark.Relocated),
    );
}

/** Only the first function of the section can still get a pad. */
export function pinNeighbours({ to: { code } }: Reference): void {
  const [first, last] = [code.regions[0]!, code.regions.at(-1)!];
  if (first !== last)
    pinBetween(code, first.padEnd, Side.Body, last.codeEnd, Side.End, 'unexplained-address');
}
