/**
 * A pointer or a label is explained if it is gone to as it is. This rule finds those that become the
 * base of a jump far from where they were made: behind a variable, a literal, the frame or a call.
 *
 *     base:  .quad first                 mov  base(%rip), %rax
 *                                        add  %rdi, %rax
 *                                        jmp  *%rax
 *
 * Each pointer is chased forwards. `walks/sums.ts` looks backwards for what the chase has lost.
 */
import { Step } from '../../../arch/values';
import { Side } from '../../../elf/address-map';
import { addTo } from '../../../lists';
import type { Analysis } from '../model/analysis';
import { type Code, Mark, type Reference, type Region, Use } from '../model/code';
import { pinBody } from '../model/pin-code';
import { findBases } from '../references/data-bases';
import { placeOf } from '../references/from-code';
import { Chase, type Landings } from './walks/chase';
import { doubtDistances, doubtLength } from './doubts';
import { followAddress } from './walks/follow';
import { holdSection, keepAddress, pinOffset } from './hold';
import { accountForCopy } from './lengths';
import {
  accountForOwnLabels,
  accountForStoredLabels,
  accountForUnknownBases,
  hasSureUnknownBase,
  isCompiledLabel,
  isOwnEnd,
  isOwnLabel,
  mayHoldAssembly,
  pinNeighbours,
  type Pointer,
} from './open-sums';
import { isOffsetFromGot, variableOf } from './walks/operands';
import { holdRow, isAtStride, isInRow } from './rows';
import { findSums, type Scope } from './walks/sums';
import { operandsOf, type Sum, Term } from './walks/terms';

/** By section id and offset, the words that hold or are given an address of code. */
type Slots = Map<number, Map<number, Reference[]>>;

type Operands = Map<Code, Set<number>>;

const VARIES = Term.Foreign | Term.Entry | Term.Counted;

export function accountForBases(analysis: Analysis, storedLabels: Reference[]): void {
  const pointers: Reference[] = [];
  const labels: Reference[] = [];
  let hasRow = false;
  for (const reference of analysis.references) {
    if (reference.use !== Use.Address || reference.to.code.isHeld) continue;
    if (isPointer(reference) || isForeignLabel(analysis, reference)) {
      pointers.push(reference);
      hasRow ||= isInRow(reference.to);
    } else if (isOwnLabel(reference)) labels.push(reference);
  }
  let chase: Chase | undefined;
  const chaseOf = () => (chase ??= new Chase(analysis));
  if (pointers.length > 0 || labels.length > 0) {
    const stored = storedLabels.filter((label) => !isCompiledLabel(analysis, label));
    const needsAll =
      hasRow || stored.length > 0 || (pointers.length > 0 && mayHoldAssembly(analysis));
    // A sum in doubt holds no more than a row, or the neighbours of a label.
    const sums = findSums(
      analysis,
      needsAll ? undefined : scopeOf(pointers.concat(labels)),
      hasRow || labels.length > 0,
    );
    if (!sums) holdUntraced(pointers, labels);
    if (sums?.length && labels.length > 0) accountForOwnLabels(analysis, sums, labels);
    if (sums?.length && stored.length > 0) accountForStoredLabels(analysis, sums, stored);
    if (sums && pointers.length > 0) accountForPointers(analysis, chaseOf(), pointers, sums);
  }
  // For an address that gets away from its chase.
  let hasSum: boolean | undefined;
  const goesToSum = () =>
    (hasSum ??= findSums(analysis, undefined, false)?.some(hasSureUnknownBase) ?? true);
  accountForSectionStarts(analysis, chaseOf, goesToSum);
  for (const region of analysis.functions)
    accountForReturnAddress(analysis, chaseOf, goesToSum, region);
}

/**
 * For compiled code. A sum far from the address that it starts from matters only if it can count its
 * way to another function, and between sections only the linker knows the distance.
 */
function scopeOf(references: Reference[]): Scope {
  const owners = new Set<Region>();
  let isWide = false;
  for (const { from, to } of references) {
    if (from) owners.add(from.owner);
    isWide ||= to.code.regions.length > 1;
  }
  return { owners, isWide };
}

function holdUntraced(pointers: Reference[], labels: Reference[]): void {
  for (const pointer of pointers) {
    if (pointer.to.code.isHeld) continue;
    const cause = `the jumps are too involved to trace, and may use the address at ${placeOf(pointer)}`;
    holdSection(pointer.to.code, 'unexplained-address', cause);
  }
  labels.forEach(pinNeighbours);
}

function accountForPointers(analysis: Analysis, chase: Chase, taken: Reference[], sums: Sum[]) {
  const slots: Slots = new Map();
  // Most objects go to no sum at all.
  const terms = sums.length > 0 ? new TermsOfSums(sums) : undefined;
  const pointers: Pointer[] = [];
  for (const reference of taken) {
    const { from, to, holder, instruction, relocation } = reference;
    let isStored = !to.code.isHeld;
    if (isStored && instruction < 0) {
      addSlot(slots, holder.id, holder.relocations!.offset(relocation), reference);
    } else if (isStored) {
      chase.followsVectors = isAtStride(to);
      const landings = chase.fromOperand(from!, instruction, relocation);
      accountForLandings(analysis, reference, landings);
      if (terms) accountForTerm(analysis, terms, reference, landings);
      for (const [code, at] of landings.stores) {
        const variable = variableOf(analysis, code, at);
        if (variable) addSlot(slots, ...variable, reference);
      }
      isStored = landings.isStored || landings.isCutShort;
    }
    if (terms) pointers.push([reference, isStored]);
  }
  if (slots.size > 0) accountForSlots(analysis, chase, slots);
  if (terms) accountForUnknownBases(analysis, sums, pointers);
}

/** By section, the instructions that name an address in sums of three kinds. */
class TermsOfSums {
  readonly sure: Operands;
  readonly varied: Operands;
  readonly doubted: Operands;

  constructor(sums: Sum[]) {
    const sure = sums.filter(({ doubts }) => doubts === 0);
    this.sure = operandsOf(sure);
    this.varied = operandsOf(
      sure.filter((sum) => sum.added & VARIES && !(sum.isKeyed && !(sum.added & Term.Index))),
    );
    this.doubted = operandsOf(sums.filter(({ doubts }) => doubts === 1));
  }
}

/**
 * The chase tells what constant is added, but the walk that found the sums goes further, and knows
 * more instructions.
 */
function accountForTerm(
  { arch }: Analysis,
  terms: TermsOfSums,
  reference: Reference,
  landings: Landings,
): void {
  const { from, holder, instruction, relocation } = reference;
  if (relocation >= 0 && isOffsetFromGot(arch, holder.relocations!.type(relocation))) return;
  const isIn = (operands: Operands) => operands.get(from!.code)?.has(instruction);
  const isLost = landings.isCutShort && landings.offsets.length === 0;
  if (isIn(isLost ? terms.sure : terms.varied)) holdForSum(reference);
  else if (isLost && isIn(terms.doubted)) holdRow(reference.to, causeOfSum(reference));
}

function addSlot(slots: Slots, section: number, offset: number, pointer: Reference): void {
  if (!slots.has(section)) slots.set(section, new Map());
  addTo(slots.get(section)!, offset, pointer);
}

function isPointer({ side, to, target, instruction }: Reference): boolean {
  if (side !== Side.Entry) return false;
  return target === to.start ? to.startsWithCode : target >= to.end && instruction < 0;
}

/** A place in or behind a function, that data or another function holds. */
function isForeignLabel(analysis: Analysis, reference: Reference): boolean {
  const { from, to, target, instruction } = reference;
  const isOwn = instruction >= 0 && from!.owner === to.owner;
  if (isOwn && (target < to.codeEnd || isCompiledLabel(analysis, reference))) return false;
  if (isOwnEnd(analysis, reference)) return false;
  if (to.code.isInstruction(target)) return true;
  // An end, unless data starts there.
  return (
    to.codeEnd > to.start &&
    (target === to.limit || (target >= to.codeEnd && to.findings.opaque.length === 0))
  );
}

export function holdForSum(reference: Reference): void {
  if (reference.to.code.isHeld) return;
  holdSection(reference.to.code, 'unexplained-address', causeOfSum(reference));
}

function causeOfSum(reference: Reference): string {
  return `code adds a variable to the address that ${placeOf(reference)} takes`;
}

function accountForLandings(analysis: Analysis, reference: Reference, landings: Landings): void {
  const { to } = reference;
  const { offsets, isMeasured, readsSum } = landings;
  const losesSum = (landings.storesSum || landings.handsOnSum) && !readsSum;
  // A function may return a difference of addresses, plus something else.
  const mayBeNumber = isMeasured && !landings.storesSum;
  // The jump may be out of sight, but counting leads to other functions only at even distances.
  if (landings.isAnywhere || (losesSum && !mayBeNumber && isAtStride(to))) holdForSum(reference);
  else if ((landings.isComputedWith || isMeasured) && isInRow(to))
    holdRow(to, causeOfSum(reference));
  else if (losesSum) doubtDistances(analysis, to, causeOfSum(reference));
  if (landings.isCopied && isPointer(reference)) accountForCopy(analysis, reference);
  else if (readsSum && isPointer(reference)) doubtLength(analysis, reference);
  for (const offset of offsets) pinOffset(reference, offset);
  if ((offsets.length > 0 || isMeasured || landings.isOrdered) && isPointer(reference))
    keepAddress(to);
}

function accountForSlots(analysis: Analysis, chase: Chase, slots: Slots): void {
  const { arch, codeOf } = analysis;
  const chaseReads = (
    id: number,
    address: number,
    user: Region,
    at: number,
    relocation: number,
  ) => {
    const { reads } = followAddress(arch, user, at, relocation);
    for (let index = 0; index < reads.length; index += 2) {
      const pointers = slots.get(id)!.get(address + reads[index + 1]!);
      if (!pointers) continue;
      chase.followsVectors = isAtStride(pointers[0]!.to);
      const landings = chase.fromLoad(user, reads[index]!);
      if (!landings.isMoreThanPointer) continue;
      for (const pointer of pointers) {
        // In C, a jump to a label plus an offset stays in its function.
        const isOwn = pointer.to.owner === user.owner && !isPointer(pointer);
        if (!isOwn || !isCompiledLabel(analysis, pointer))
          accountForLandings(analysis, pointer, landings);
      }
    }
  };
  const inData = [...slots.keys()].filter((id) => !codeOf[id]);
  for (const [id, bases] of findBases(analysis, inData)) {
    let last = 0;
    for (const offset of slots.get(id)!.keys()) last = Math.max(last, offset);
    for (const { offset, user, relocation } of bases) {
      if (offset > last) break;
      const at = user?.code.instructionAt(user.code.section.relocations!.offset(relocation)) ?? -1;
      if (at >= 0) chaseReads(id, offset, user!, at, relocation);
    }
  }
  if (inData.length === slots.size) return;
  for (const { from, to, target, instruction, relocation } of analysis.references) {
    const { section, marks } = to.code;
    if (instruction >= 0 && marks[target]! & Mark.Relocated && slots.has(section.id))
      chaseReads(section.id, target, from!, instruction, relocation);
  }
}

function mayBeBase(landings: Landings, goesToSum: () => boolean): boolean {
  const { isAnywhere, offsets, isStored, isCutShort } = landings;
  return isAnywhere || offsets.length > 0 || ((isStored || isCutShort) && goesToSum());
}

/** The linker defines `__start_NAME` as the address of the section NAME. */
function accountForSectionStarts(
  { codes, object: { symbols } }: Analysis,
  chaseOf: () => Chase,
  goesToSum: () => boolean,
): void {
  const named = codes.filter(({ section }) => !section.nameStartsWith('.'));
  if (named.length === 0 || !symbols.names.mentions('__start_')) return;
  const bySymbol = new Map<string, Code[]>();
  for (const code of named) addTo(bySymbol, `__start_${code.section.name}`, code);
  for (const code of codes) {
    const table = code.section.relocations;
    for (let index = 0; table && index < table.count; index++) {
      const name = symbols.name(table.symbol(index));
      const at = bySymbol.has(name) ? code.instructionAt(table.offset(index)) : -1;
      if (at < 0) continue;
      const isBase = mayBeBase(chaseOf().fromOperand(code.regionAt(at), at, index), goesToSum);
      for (const reached of isBase ? bySymbol.get(name)! : [])
        holdSection(reached, 'unexplained-address', `code jumps to a sum of ${name}`);
    }
  }
}

/** A callee that starts by taking its return address may hand its callers the program counter. */
function accountForReturnAddress(
  { arch }: Analysis,
  chaseOf: () => Chase,
  goesToSum: () => boolean,
  callee: Region,
): void {
  const { code, body } = callee;
  const step = code.isInstruction(body) && arch.useOfReturnAddress(code.bytes, body);
  if (!step) return;
  const chase = chaseOf();
  if (step !== Step.Move) {
    // It reads or skips what follows the call.
    for (const call of chase.calls.to(callee)) pinBody(call.from!);
    return;
  }
  const landings = chase.fromLoad(callee, body);
  if (!mayBeBase(landings, goesToSum) && !landings.isReadByCaller) return;
  for (const call of chase.calls.to(callee)) {
    const cause = `code computes with the return address of the call at ${placeOf(call)}`;
    holdSection(call.from!.code, 'unexplained-address', cause);
  }
}
