/**
 * Adds the edits that keep everything aligned as it was.
 *
 * An object does not say what alignment a function or a table needs, only what it has. So each
 * stretch that moves as one piece keeps its offset modulo the largest alignment that anything in
 * it could have asked for. The walk goes backwards and carries that modulus to the nearest place
 * before the stretch where NOPs may go.
 */
import type { Architecture } from '../../arch/architecture';
import { Kind, kindOf, lengthOf } from '../../arch/instruction';
import { Side } from '../../elf/address-map';
import { InputError } from '../../errors';
import { LIMITS } from '../../limits';
import type { Code, Region } from '../analysis/model/code';
import { whyRigid } from '../analysis/model/pin-code';
import { positionAfter } from '../analysis/model/pinned-ranges';
import { editAtEntry, type Plan, type SectionPlan } from '../planning/plan';
import { Edit, NO_BYTES, Slot } from './edit';

/**
 * Two things must stay at even addresses: sleds, of which XRay patches two bytes with one store,
 * and functions, since C++ takes a member pointer with an odd value for a virtual call.
 */
const EVEN = 2;

export function planAlignment(arch: Architecture, plan: Plan, section: SectionPlan): void {
  const { code, edits } = section;
  const limit = sectionAlignment(code);
  const mustStayEven = keepPlacesEven(arch, plan, code);

  let modulus = 1;
  let nextHead = code.bytes.length;
  let nextIsFree = true;
  for (let region = code.regions.at(-1); region; region = region.previous) {
    const { start, codeEnd } = region;
    const entry = region.functionIndex < 0 ? undefined : plan.entryOf(region);
    const isData = !region.startsWithCode && (region.findings.keepsTail || codeEnd > start);

    if (region.findings.keepsTail || !nextIsFree) {
      modulus = Math.max(modulus, codeEnd < nextHead ? alignmentIn(limit, codeEnd, nextHead) : 1);
      if (!isData && codeEnd < nextHead && isFree(code, codeEnd)) {
        edits.add(new Edit(codeEnd, Slot.Fill, NO_BYTES).alignEnd(modulus, codeEnd));
        modulus = 1;
      }
    } else if (codeEnd < nextHead && region.next) {
      edits.add(Edit.replacing(codeEnd, nextHead - codeEnd, NO_BYTES));
    }

    if (region.findings.holdsData)
      modulus = Math.max(modulus, alignmentIn(limit, region.padEnd + 1, codeEnd));
    if (mustStayEven?.has(region)) modulus = Math.max(modulus, EVEN);
    const isRealigned =
      entry !== undefined && (start % entry.alignment !== 0 || entry.alignment > limit);
    if ((entry?.shiftsBody || isRealigned) && modulus > arch.unit) {
      plan.addAtEntry(
        region,
        editAtEntry(region, Slot.Filler, NO_BYTES).alignEnd(modulus, region.padEnd),
      );
      modulus = 1;
    }

    const head = start - (entry?.oldPrefixLength ?? prefixLengthOf(arch, region));
    modulus = Math.max(
      modulus,
      alignmentIn(limit, start, start),
      alignmentIn(limit, region.head, region.head),
    );
    // Data before a function stays right before it, unless the plan puts something between.
    const staysAttached = region.previous?.findings.keepsTail && !entry?.prefix && !isRealigned;
    nextIsFree = isFree(code, head) && !staysAttached;
    nextHead = head;
    if (!nextIsFree) continue;
    const fill = new Edit(head, Slot.Fill, entry?.prefix ?? NO_BYTES);
    if (isRealigned) fill.alignEnd(entry.alignment, head - start);
    else fill.alignEnd(modulus, head);
    fill.isJumpedOver = fill.bytes.length > 0 && region.previous?.findings.fallsThrough === true;
    if (head > 0 || fill.bytes.length > 0 || isRealigned) edits.add(fill);
    modulus = 1;
  }
}

/** The largest power of two up to `limit` that divides some offset from `low` to `high`. */
function alignmentIn(limit: number, low: number, high: number): number {
  return low === 0 ? limit : Math.min(limit, 1 << (31 - Math.clz32((low - 1) ^ high)));
}

function isFree({ pins }: Code, offset: number): boolean {
  return !pins.at(positionAfter(offset, Side.End));
}

function sectionAlignment({ section }: Code): number {
  const alignment = Math.max(section.alignment, 1);
  if (alignment > LIMITS.codeAlignment || (alignment & (alignment - 1)) !== 0) {
    throw new InputError(
      `${section.name} is aligned to ${alignment}; use a power of two up to ${LIMITS.codeAlignment}`,
    );
  }
  return alignment;
}

/**
 * The length of the prefix that the input has before the function. A run of single NOPs there may
 * be a prefix whose record was left out, so it is kept, where other fill is made anew.
 */
function prefixLengthOf(arch: Architecture, region: Region): number {
  const { previous, start, code } = region;
  if (region.findings.hasRecord) return region.findings.prefixLength;
  if (!previous || previous.findings.keepsTail) return 0;
  let head = previous.codeEnd;
  for (let at = head; at < start;) {
    const instruction = arch.decode(code.bytes, at, start);
    at += lengthOf(instruction) || 1;
    if (kindOf(instruction) !== Kind.Nop || lengthOf(instruction) !== arch.unit) head = at;
  }
  return start - head;
}

/**
 * Aligns the input's sleds, and the functions that have neither a symbol nor an unwind entry.
 * Returns the regions in which that must be done by aligning the whole body.
 */
function keepPlacesEven(arch: Architecture, plan: Plan, code: Code): Set<Region> | undefined {
  if (arch.unit >= EVEN) return undefined;
  let places =
    code.sleds.length > 0 ? new Map(code.sleds.map((at) => [at, Slot.Before])) : undefined;
  for (const region of code.regions) {
    for (const { target } of region.findings.labels) {
      if (mayBeNamelessFunction(region, target)) (places ??= new Map()).set(target, Slot.Fill);
    }
  }
  if (!places) return undefined;
  const rigid = new Set<Region>();
  for (const [offset, slot] of places) {
    const region = code.regionAt(offset);
    if (whyRigid(region) || !code.isInstruction(offset)) rigid.add(region);
    else plan.addInside(region, new Edit(offset, slot, NO_BYTES).alignEnd(EVEN, 0));
  }
  return rigid;
}

function mayBeNamelessFunction({ code, start, end, symbol, hasFrame }: Region, offset: number) {
  const isOutside = offset >= end || (!symbol && !hasFrame);
  return isOutside && offset > start && offset % EVEN === 0 && code.isInstruction(offset);
}
