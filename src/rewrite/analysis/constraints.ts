/**
 * Finds the distances that the object depends on with no relocation to show it, and pins them.
 *
 * Invariant: afterwards every reference into code is either a Reference that the fix-ups can
 * re-encode, a branch inside a region, or has both ends in one pinned stretch.
 */
import { AddressUse, RelocationKind } from '../../arch/architecture';
import { fieldOffsetOf, formOf, INVALID, lengthOf } from '../../arch/instruction';
import { readI32 } from '../../bytes/integers';
import { Side } from '../../elf/address-map';
import { endOfNops } from './existing-pads';
import { type Analysis, type Code, Mark, type Reference, type Region, Use } from './model';
import { Certainty, NO_QUIRKS, type Opaque } from './quirks';
import { pinBetween, pinBody, pinReference, pinSection } from './pinning';
import { addRelocatedReference, addressUseOf, isHalfAddress } from './references';
import { jumpsIndirectly } from './survey';

/** From a relocated field to the end of its instruction: the field and a 32-bit immediate. */
const LONGEST_BIAS = 8;

export function pinHiddenDistances(analysis: Analysis): void {
  for (const reference of analysis.references) {
    if (reference.use === Use.Record) continue;
    const isOutside = !(reference.target >= 0 && reference.target <= reference.to.limit);
    if (isOutside) pinOutsideReference(reference);
    else if (reference.use === Use.Call) pinInnerCall(analysis, reference);
    else if (reference.use !== Use.Jump) pinLabel(analysis, reference);
  }
  for (const code of analysis.codes) {
    for (const region of code.regions) if (region.quirks !== NO_QUIRKS) pinRegion(analysis, region);
    for (const reference of code.direct)
      if (reference.from!.quirks.isDoubtful) pinReference(reference);
    if (code.unresolved?.size) pinUnresolvedRelocations(analysis, code);
  }
}

/** It counts on what the linker puts next to the section, or on the page it lands in. */
function pinOutsideReference({ from, instruction, target }: Reference): void {
  const { code } = from!;
  if (Number.isNaN(target)) pinSection(code, 'fixed-distance');
  else pinBetween(code, instruction, Side.Instruction, target, Side.End);
}

/** A call into a function's own inside is a local subroutine, or a way to read the PC. */
function pinInnerCall({ arch }: Analysis, { from, to, target, instruction }: Reference): void {
  if (from !== to || target <= endOfNops(arch, to.code, to.body, to.limit)) return;
  pinBody(to);
  const readsPc = to.code.previous(target) === instruction && to.code.isInstruction(target);
  if (readsPc && arch.addressUse(to.code.bytes, target, to.limit) !== AddressUse.Unknown) {
    pinSection(to.code, 'fixed-distance');
  }
}

function pinLabel(analysis: Analysis, reference: Reference): void {
  const { from, to, target } = reference;
  const { code } = to;
  if (reference.use === Use.Case || (target === to.start && to.startsWithCode)) return;
  if (target >= to.codeEnd) to.ownQuirks().keepsTail ||= target < to.limit;
  if (code.instructionAt(target) < 0) {
    if (from?.code === code && !isHalfAddress(analysis.arch, reference))
      pinTableInCode(from, reference);
    return;
  }
  const use = addressUseOf(analysis.arch, reference);
  if (use === AddressUse.Dereferenced && !reference.isNamed) to.ownQuirks().isDoubtful = true;
  if (use === AddressUse.Dereferenced || !code.isInstruction(target)) pinBody(to);
  if (!from || reference.isNamed) return;
  const isOwnLabel = from.owner === to.owner && code.isInstruction(target);
  if (use !== AddressUse.Dereferenced && (isOwnLabel || to.startsUnreached(target))) return;
  // It may be the address of nearby data with a bias, such as `table - 128`.
  if (to.quirks.opaque.length > 0)
    pinBetween(code, target, Side.Entry, to.quirks.opaque.at(-1)!.start, Side.Instruction);
  const before = to.previous?.quirks.opaque.at(-1);
  if (before?.end === to.start)
    pinBetween(code, before.start, Side.Instruction, target, Side.Entry);
}

/** Data that a function loads before an indirect branch may hold distances to code. */
function pinTableInCode(user: Region, { target, use }: Reference): void {
  const { code } = user;
  if (use !== Use.Address) return;
  if (user.quirks.indirectJumps.length > 0) {
    pinBetween(code, user.quirks.indirectJumps[0]!, Side.Instruction, target, Side.Instruction);
  }
  const reached: number[] = [];
  for (let at = target; at + 4 <= code.bytes.length && !code.isInstruction(at); at += 4) {
    if (at > target && code.marks[at]! & Mark.Taken) break;
    const destination = target + readI32(code.bytes, at);
    if (!code.isInstruction(destination)) break;
    reached.push(destination);
  }
  // Small constants hit instructions by chance, so ask for a jump or for function entries.
  const isEntry = (offset: number) => code.regionAt(offset).start === offset;
  if (user.quirks.indirectJumps.length === 0 && !reached.every(isEntry)) return;
  for (const destination of reached)
    pinBetween(code, target, Side.Instruction, destination, Side.Entry);
}

function pinRegion(analysis: Analysis, region: Region): void {
  const { code, codeEnd } = region;
  const { opaque } = region.quirks;
  if (opaque.length > 0) {
    region.ownQuirks().keepsTail ||= opaque.at(-1)!.end > codeEnd;
    region.ownQuirks().holdsData = opaque[0]!.start < codeEnd;
    for (const range of opaque) pinOpaque(analysis, region, range);
  }
  if (region.quirks.isUndecodable || region.quirks.isDoubtful) {
    region.ownQuirks().holdsData = region.ownQuirks().isDoubtful = true;
    // The last instruction may run on past the next symbol.
    const last = region.quirks.isUndecodable && opaque.at(-1);
    if (last) pinBetween(code, region.padEnd, Side.Body, last.end, Side.End);
    if (last && last.end === region.limit && isCutOff(analysis, code, last)) {
      pinBetween(code, last.start, Side.Instruction, last.end, Side.Instruction);
    }
    const all = { start: region.start, end: codeEnd, certainty: Certainty.Unknown };
    pinOpaque(analysis, region, all);
  }
  if (region.quirks.unproved.length > 0 && hasEscapingLabel(region))
    region.ownQuirks().holdsData = true;
  if (region.quirks.holdsData) pinBody(region);
}

/** Whether the range failed to decode only because its region ends. */
function isCutOff({ arch }: Analysis, { bytes }: Code, { start }: Opaque): boolean {
  return arch.decode(bytes, start, bytes.length) !== INVALID;
}

/** Bytes that decode, but that nothing in the function can reach, may be data after all. */
function hasEscapingLabel(region: Region): boolean {
  const { code } = region;
  const { unproved } = region.quirks;
  return !jumpsIndirectly(region) && unproved.some((start) => code.marks[start]! & Mark.Taken);
}

/** Pins the range to all that it would refer to if it were code. */
function pinOpaque({ arch }: Analysis, region: Region, { start, end, certainty }: Opaque): void {
  const { code } = region;
  const { bytes, marks } = code;
  const mayRun = region.quirks.isUndecodable || region.quirks.isDoubtful || jumpsIndirectly(region);
  if (certainty === Certainty.DeclaredData && !region.quirks.isUndecodable) return;
  if (certainty === Certainty.ReadData && !mayRun) return;
  if (certainty !== Certainty.LooksLikeCode) {
    arch.scanForTargets(bytes, start, end, mayRun, (site, target, isBranch) => {
      if (!(target >= 0 && target < bytes.length) || marks[site + 1]! & Mark.Relocated) return;
      if (marks[site]! & Mark.Relocated && arch.unit > 1) return;
      const other = code.regionAt(target);
      const isData =
        !isBranch && (mayRun || marks[target]! & Mark.Taken) && code.instructionAt(target) < 0;
      if (target === other.start || isData || (isBranch && code.isInstruction(target))) {
        pinBetween(code, site, Side.Instruction, target, Side.Entry);
      }
    });
    return;
  }
  for (let at = start; at < end;) {
    const instruction = arch.decode(bytes, at, end);
    if (formOf(instruction) !== 0 && !(marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated)) {
      pinBetween(code, at, Side.Instruction, arch.targetOf(bytes, at, instruction), Side.Entry);
    }
    at += lengthOf(instruction) || end;
  }
}

/** Relative relocations into code that are in no decoded instruction's field. */
function pinUnresolvedRelocations(analysis: Analysis, code: Code): void {
  const { arch, object } = analysis;
  const { section } = code;
  const table = section.relocations!;
  for (const [site, index] of code.unresolved!) {
    const symbol = table.symbol(index);
    const kind = arch.relocationKind(table.type(index));
    const from = code.regionAt(site);
    const addend = table.addend(index);
    const isSymbolItself =
      object.symbols.isFunction(symbol) && (kind === RelocationKind.Plt || addend <= 0);
    const use = kind === RelocationKind.Relative ? Use.Address : Use.Call;
    const { to, target } = addRelocatedReference(
      analysis,
      section,
      index,
      from,
      isSymbolItself ? -addend : 0,
      use,
    );
    if (isSymbolItself || kind === RelocationKind.Branch) continue;
    // The base may be any label since the region's start, or the end of an instruction.
    const lowest = Math.max(target - (site - from.start), 0);
    pinBetween(to.code, lowest, Side.Entry, target + LONGEST_BIAS, Side.Entry);
    pinBody(from);
  }
}
