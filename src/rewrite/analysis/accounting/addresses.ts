/**
 * An address is explained if it is a function pointer, a label inside its function, or data.
 *
 * It stops being one of those as soon as code adds something to it that no relocation shows. A
 * constant says where the sum lands, so that much is pinned. A variable could reach anything.
 */
import { AddressUse, type Architecture } from '../../../arch/architecture';
import { isCall, kindOf } from '../../../arch/instruction';
import { RelocationKind } from '../../../arch/relocations';
import { Step } from '../../../arch/values';
import { readI32 } from '../../../bytes/integers';
import { allocateBytes } from '../../../bytes/pool';
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import { append, NOTHING } from '../../../lists';
import { endOfNops } from '../code/existing-pads';
import { jumpsIndirectly } from '../code/unreached-bytes';
import type { Analysis } from '../model/analysis';
import {
  type Code,
  isOpaque,
  Mark,
  NO_RELOCATION,
  type Reference,
  type Region,
  Use,
} from '../model/code';
import { pinBetween, pinBody } from '../model/pin-code';
import { positionOf } from '../model/pinned-ranges';
import { addressUseOf, isHalfAddress, placeOf } from '../references/from-code';
import { holdForSum } from './bases';
import { followAddress } from './walks/follow';
import { holdRegions, holdSection, keepAddress, pinOffset, placeName } from './hold';
import { accountForLength } from './lengths';
import { isOwnEnd, pinNeighbours } from './open-sums';
import { IndirectTransfers } from './transfers';

/** Bits for how a function is reached. */
export const enum Reached {
  ByCall = 1,
  ByPointer = 2,
  Otherwise = 4,
}

/** What this rule has learnt that the next ones need. */
export interface Reach {
  /** By `functionIndex`. */
  readonly ways: Uint8Array;
  readonly transfers: IndirectTransfers;
  /** The labels that their own function puts into memory. */
  storedLabels: Reference[];
}

export function accountForAddresses(analysis: Analysis): Reach {
  const ways = allocateBytes(analysis.functions.length);
  const reach: Reach = { ways, transfers: new IndirectTransfers(analysis), storedLabels: NOTHING };
  for (const { use, to, target } of analysis.references) {
    if (to.functionIndex < 0) continue;
    const isPointer = use === Use.Address && target === to.start;
    const way =
      use <= Use.Jump ? Reached.ByCall : isPointer ? Reached.ByPointer : Reached.Otherwise;
    ways[to.functionIndex]! |= way;
  }
  for (const reference of analysis.references) {
    const { use, from, to, target } = reference;
    if (reference.relocation !== NO_RELOCATION) accountForAddend(analysis, reference);
    if (
      !(target >= 0 && target <= to.limit) ||
      (use === Use.Access && from && target === to.limit)
    ) {
      // The target lies outside the section, so the code counts on where the linker puts the
      // section, or on its neighbour.
      const cause = `the instruction at ${placeOf(reference)} points out of its section`;
      holdSection(to.code, 'unexplained-address', cause);
    } else if (use === Use.Call) {
      if (target !== to.start) accountForInnerCall(analysis, reference);
    } else if (use === Use.Address || use === Use.Access) {
      if (target === to.start && to.startsWithCode) accountForEntry(analysis, reach, reference);
      else if (to.code.instructionAt(target) < 0) accountForData(analysis, reach, reference);
      else accountForLabel(analysis, reach, reference);
    }
  }
  return reach;
}

function fateOf({ arch }: Analysis, { from, instruction, relocation }: Reference) {
  return instruction < 0 ? undefined : followAddress(arch, from!, instruction, relocation);
}

/**
 * A call into a function's own inside is a local subroutine, or a way to read the PC:
 *
 *         call 1f
 *     1:  pop  %rax
 */
function accountForInnerCall({ arch }: Analysis, reference: Reference): void {
  const { from, to, target, instruction } = reference;
  if (from !== to || instruction < 0) return;
  if (target <= endOfNops(arch, to.code, to.body, to.limit)) return;
  pinBody(to);
  const step = to.code.isInstruction(target) && arch.useOfReturnAddress(to.code.bytes, target);
  if (!step) return;
  // Only a call of the very next instruction is harmless. In `call 1f; .asciz "text"; 1:` the
  // return address points at data, which may have been decoded as code.
  if (step === Step.Move && to.code.previous(target) === instruction) {
    const fate = followAddress(arch, to, target, NO_RELOCATION);
    if (!fate.isMoreThanPointer && !fate.isRead) return;
  }
  const cause = `the call at ${placeOf(reference)} serves to read the program counter`;
  holdSection(to.code, 'unexplained-address', cause);
}

function accountForEntry(analysis: Analysis, reach: Reach, reference: Reference): void {
  const { from, to } = reference;
  if (reference.side !== Side.Entry) return accountForLabel(analysis, reach, reference);
  const fate = fateOf(analysis, reference);
  if (!fate) return;
  // Unoptimised code stores the address in its frame before it adds to it. `followAddress` stops at
  // a store, so a store counts if the function jumps to any sum.
  if (fate.isBase || (fate.isStored && reach.transfers.mayAddToPointer(from!))) {
    return holdForSum(reference);
  }
  if (fate.isMoreThanPointer) keepAddress(to);
  if (fate.isMeasuredFrom) holdEvenlySpaced(reference);
  accountForLength(analysis, reference, fate);
  // A hot patcher reads a function's first bytes, which is harmless. But bytes that are read, never
  // called and in no unwind entry may be a table with a function's symbol.
  const isCalled = to.functionIndex >= 0 && reach.ways[to.functionIndex]! & Reached.ByCall;
  if (fate.isRead && !to.hasFrame && !isCalled) {
    to.ownFindings().isDoubtful = true;
    holdRegions(to, to, 'unexplained-bytes', `${placeOf(reference)} reads it as data`);
  }
  const { code, start, codeEnd } = to;
  for (const offset of fate.accessOffsets) {
    if (!keepIfData(code, start + offset) && start + offset < to.limit) continue;
    pinOffset(reference, offset);
    keepAddress(to);
  }
  for (const offset of fate.otherOffsets) {
    const isInside = offset > 0 && start + offset < codeEnd;
    const isPlace = code.isInstruction(start + offset) || isOpaque(code, start + offset);
    if (isInside ? isPlace : offset > 0 || isPlace) pinOffset(reference, offset);
  }
}

/**
 * Returns whether a read at `offset` meets data. Zeros behind a function count as fill until
 * something reads them, and must then be kept. NOPs and `int3` stay fill, since hot patchers read
 * those.
 */
function keepIfData(code: Code, offset: number): boolean {
  if (code.instructionAt(offset) >= 0) return false;
  const region = code.regionAt(offset);
  const isZeros = offset >= region.codeEnd && code.bytes[region.codeEnd] === 0;
  if (isZeros) region.ownFindings().keepsTail = true;
  return isZeros || isOpaque(code, offset);
}

/** `f - 16` and `table + 64` move with their symbol, but may mean something else that lies there. */
function accountForAddend({ arch, object: { symbols } }: Analysis, reference: Reference): void {
  const { holder, relocation, instruction, to, target, use } = reference;
  const table = holder.relocations!;
  const symbol = table.symbol(relocation);
  if (!reference.isBeforeSymbol && symbols.type(symbol) !== STT.OBJECT) return;
  const { kind, isFromPlace } = arch.relocationType(table.type(relocation));
  if (kind === RelocationKind.Got || (isFromPlace && instruction < 0)) return;
  let offset = table.addend(relocation);
  if (isFromPlace) offset += arch.fieldBias(arch.decode(holder.data, instruction, holder.size));
  const { code } = to;
  const meant = target + offset;
  if (meant < 0 || meant >= code.bytes.length || code.regionAt(meant) === to) return;
  const isEntered = use <= Use.Jump || code.regionAt(meant).start === meant;
  if (isEntered || keepIfData(code, meant)) pinOffset(reference, offset);
}

/**
 * Holds a row of functions of one size, if code measures from one of them. clang's CFI checks a
 * pointer so, and counts on the stride:
 *
 *     lea  first(%rip), %rax
 *     sub  %rax, %rdi
 *     rol  $61, %rdi        # divides by 8
 *     cmp  $3, %rdi
 */
function holdEvenlySpaced(reference: Reference): void {
  const { to } = reference;
  if (to.findings.obstacle) return;
  const isAlike = (other: Region | undefined): other is Region =>
    other !== undefined && other.codeEnd - other.start === to.codeEnd - to.start;
  let first = to;
  let last = to;
  while (isAlike(first.previous)) first = first.previous;
  while (isAlike(last.next)) last = last.next;
  const cause = `${placeOf(reference)} measures from one of several functions of one size`;
  // The entries behind the first may have lost their symbols.
  const hasNameless = to.instructionCount <= 2 && to.findings.opaque.length > 0;
  if (first !== last || hasNameless) holdRegions(first, last, 'unexplained-address', cause);
}

/**
 * Whether a label may be element 0 of a row of equal stubs, `label + n * size`, whose other
 * elements have symbols. It then lies as far before the next function as that one is long.
 */
function startsRowOfFunctions(region: Region, label: number): boolean {
  const { next } = region;
  if (!next || next.start - label !== next.limit - next.start) return false;
  return region.startsUnreached(label) && region.findings.unreached.length === 1;
}

function accountForLabel(analysis: Analysis, reach: Reach, reference: Reference): void {
  const { from, to, target } = reference;
  const { code } = to;
  if (target >= to.codeEnd) to.ownFindings().keepsTail ||= target < to.limit;
  const isInstruction = code.isInstruction(target);
  const fate = fateOf(analysis, reference);
  const isRead = addressUseOf(analysis.arch, reference) === AddressUse.Dereferenced;
  if (isRead && !reference.isNamed) to.ownFindings().isDoubtful = true;
  if (isRead || !isInstruction) pinBody(to);
  if (fate && reference.isNamed) accountForLength(analysis, reference, fate);
  if (!from || reference.isNamed) return;
  const isOwn = from.owner === to.owner;
  if (isOwn && fate?.isStored) reach.storedLabels = append(reach.storedLabels, reference);
  if (fate?.isBase && (!isOwn || startsRowOfFunctions(to, target))) return holdForSum(reference);
  // With no jump of its own, the function hands the sum on, and it may be meant for any place.
  if (fate?.isBase && isInstruction && !jumpsIndirectly(to.owner) && !findsGot(analysis, reference))
    pinNeighbours(reference);
  for (const offset of fate?.otherOffsets ?? NOTHING) pinOffset(reference, offset);
  if (!isRead && isInstruction && (isOwn || to.startsUnreached(target))) return;
  for (const offset of fate?.accessOffsets ?? NOTHING) pinOffset(reference, offset);
  if (reference.use === Use.Access && !isOwn) {
    return holdSection(code, 'unexplained-address', `${placeOf(reference)} reads another function`);
  }
  // It may be the address of nearby data with a bias, such as `table - 128`.
  if (to.findings.opaque.length > 0)
    pinBetween(code, target, Side.Entry, to.findings.opaque.at(-1)!.start, Side.Instruction);
  const before = to.previous?.findings.opaque.at(-1);
  if (before?.end === to.start)
    pinBetween(code, before.start, Side.Instruction, target, Side.Entry);
}

/** The large code model adds the distance of the GOT to a label. */
function findsGot({ arch }: Analysis, { to: { code }, target }: Reference): boolean {
  const table = code.section.relocations;
  for (let site = target, { codeEnd } = code.regionAt(target); table && site < codeEnd; site++) {
    const index = code.marks[site]! & Mark.Relocated ? table.indexAt(site) : -1;
    if (index >= 0 && arch.relocationType(table.type(index)).kind === RelocationKind.GotDistance)
      return true;
  }
  return false;
}

function accountForData(analysis: Analysis, reach: Reach, reference: Reference): void {
  const { arch } = analysis;
  const { transfers } = reach;
  const { from, to, target, instruction } = reference;
  const { code } = to;
  if (isOwnEnd(analysis, reference)) return;
  if (target >= to.codeEnd) to.ownFindings().keepsTail ||= target < to.limit;
  if (target === to.codeEnd && (!isOpaque(code, target) || endsWithCall(arch, to))) {
    // An address just behind the code may be the return address of the last call, so no fill may go
    // between the two.
    code.pins.add(positionOf(target, Side.End), positionOf(target, Side.Entry), 'fixed-distance');
  }
  if (code.isHeld || isHalfAddress(arch, reference) || !isOpaque(code, target)) return;
  const fate = fateOf(analysis, reference);
  for (const offset of fate?.accessOffsets ?? NOTHING) pinOffset(reference, offset);
  for (const offset of fate?.otherOffsets ?? NOTHING) pinOffset(reference, offset);
  // Pointers and relocated distances are accounted for by their relocations.
  if (code.marks[target]! & Mark.Relocated) return;

  const jumps = fate ? transfers.in(from!) : NOTHING;
  const isSwitchTable = jumps.some((at) => arch.findTableLoad?.(from!.code, at) === instruction);
  if (reference.use === Use.Address) pinDistancesIn(reach, code, target, isSwitchTable);
  if (isSwitchTable) return;
  const isUsedHere = fate?.isRead && fate.loadsInteger && (jumps.length > 0 || fate.isBase);
  const isOwnLabel = from === to && target < to.end && to.isSized;
  const isSummed = fate?.isBase && jumps.length > 0 && !isOwnLabel;
  if (isUsedHere || isSummed || (!fate?.isRead && transfers.anyGoesToForeignSum(code))) {
    const cause = `the bytes at ${placeName(code, target)} may give the target of a jump`;
    holdSection(code, 'unexplained-table', cause);
  }
}

function endsWithCall(arch: Architecture, { code, codeEnd }: Region): boolean {
  return isCall(kindOf(arch.decode(code.bytes, code.previous(codeEnd), codeEnd)));
}

/** Reads data as 32-bit distances from its start, the one format of this kind that is known. */
function pinDistancesIn(
  { ways }: Reach,
  code: Code,
  table: number,
  isJumpedThrough: boolean,
): void {
  const reached: number[] = [];
  for (let at = table; at + 4 <= code.bytes.length && !code.isInstruction(at); at += 4) {
    if (at > table && code.marks[at]! & Mark.Taken) break;
    const destination = table + readI32(code.bytes, at);
    if (!code.isInstruction(destination) && !(isJumpedThrough && isOpaque(code, destination)))
      break;
    reached.push(destination);
  }
  // Unless a jump is seen to use the table, it counts only if every entry hits a function's start:
  // small constants hit other instructions by chance.
  const isEntry = (offset: number) => code.regionAt(offset).start === offset;
  if (!isJumpedThrough && !reached.every(isEntry)) return;
  for (const destination of reached) {
    pinBetween(code, table, Side.Instruction, destination, Side.Entry);
    const { start, functionIndex } = code.regionAt(destination);
    if (destination > start) code.marks[destination]! |= Mark.Target;
    else if (functionIndex >= 0) ways[functionIndex]! |= Reached.Otherwise;
  }
}
