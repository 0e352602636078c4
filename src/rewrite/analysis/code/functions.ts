/** Lists the functions, and what stands in the way of editing each one's entry. */
import { Kind, kindOf, lengthOf } from '../../../arch/instruction';
import { Side } from '../../../elf/address-map';
import type { Section } from '../../../elf/section';
import { Role } from '../../../functions/discover';
import type { Analysis } from '../model/analysis';
import {
  type Code,
  type FunctionRegion,
  Mark,
  type Reference,
  type Region,
  Use,
} from '../model/code';
import { Certainty, type Opaque } from '../model/opaque';
import { pinBetween, pinBody, pinSection } from '../model/pin-code';
import { isHalfAddress } from '../references/from-code';

const SPLIT_STACK_NOTE = '.note.GNU-split-stack';
/** A vector, and the fill behind it. */
const LONGEST_LITERAL = 32;

/** A direct call shows that a label with no type, or one named like a part, is a function. */
export function promoteCalledSymbols({ references }: Analysis): void {
  for (const { use, to, target, instruction } of references) {
    if (
      use === Use.Call &&
      instruction >= 0 &&
      target === to.start &&
      to.symbol &&
      !to.isHelper &&
      to.owner === to
    ) {
      to.symbol.role = Role.Entry;
    }
  }
}

export function listFunctions(analysis: Analysis): void {
  const { arch, functions } = analysis;
  for (const code of analysis.codes) {
    const { section } = code;
    if (code.holdsStubs) continue;
    if (isInitFragment(section)) pinSection(code, 'init-fragment');
    for (const region of code.regions) {
      const role = region.symbol?.role;
      if (role === Role.Untyped && looksLikeCode(region))
        region.ownFindings().obstacle = 'untyped-symbol';
      else if (role !== Role.Entry) continue;
      region.functionIndex = functions.push(region as FunctionRegion) - 1;
      if (region.findings.isUndecodable) region.ownFindings().obstacle ??= 'undecodable';
      if (arch.isSignalTrampoline(code.bytes, region.body)) {
        region.ownFindings().obstacle = 'signal-trampoline';
        pinBody(region);
      }
      if (arch.isHookPrologue(code.bytes, region.start)) keepHookPrologue(region);
      if (hasDataInFront(analysis, region)) region.ownFindings().prefixObstacle = 'prefix-data';
    }
  }
  if (analysis.mayHaveOpaque) markAmbiguousEnds(analysis);
  markSplitStacks(analysis);
  pinSignalFrames(analysis);
}

function isInitFragment(section: Section): boolean {
  return !section.nameStartsWith('.text') && /^\.(init|fini)$/.test(section.name);
}

function looksLikeCode(region: Region): boolean {
  return (
    region.code.isInstruction(region.start) ||
    region.findings.opaque[0]?.certainty === Certainty.LooksLikeCode
  );
}

/** Hooking libraries check its first instruction, and write a jump into the bytes before it. */
function keepHookPrologue(region: Region): void {
  region.ownFindings().obstacle ??= 'hook-prologue';
  if (region.previous) region.previous.ownFindings().keepsTail = true;
}

/** Whoever has a function's address can read the data before it, as GHC's runtime does. */
function hasDataInFront(analysis: Analysis, region: Region): boolean {
  const { previous, findings } = region;
  if (findings.typeHash >= 0) return true;
  if (!previous || previous.findings.opaque.length === 0) return false;
  return mayOwnLastData(analysis, region, previous);
}

function mayOwnLastData(analysis: Analysis, region: Region, previous: Region): boolean {
  const { head, start, code } = region;
  const data = previous.findings.opaque.at(-1)!;
  if (data.end !== start && data.end !== head) return false;
  const isClaimed = previous.findings.labels.some(({ target }) => code.instructionAt(target) < 0);
  const isShort = data.end - data.start <= 8 && !(code.marks[data.start]! & Mark.Taken);
  if (!isClaimed || isShort) return true;
  // That another function reads the data does not show that all of it is that function's: its end
  // may be a table that belongs to this one. Only literals or fill at the end show that.
  if (endsWithLiterals(analysis, previous) || endsWithFill(analysis, code, data)) return false;
  return region.symbol!.isGlobal || takenEntries(analysis).has(region);
}

const LONGEST_NOP = 15;

function endsWithFill({ arch }: Analysis, { bytes }: Code, { start, end }: Opaque): boolean {
  for (let at = end - arch.unit; at >= Math.max(start, end - LONGEST_NOP); at -= arch.unit) {
    const instruction = arch.decode(bytes, at, end);
    if (kindOf(instruction) === Kind.Nop && at + lengthOf(instruction) === end) return true;
  }
  return false;
}

const taken = new WeakMap<Analysis, Set<Region>>();

function takenEntries(analysis: Analysis): Set<Region> {
  if (!taken.has(analysis)) {
    const isPointer = ({ use, to, target }: Reference) =>
      use === Use.Address && target === to.start;
    taken.set(analysis, new Set(analysis.references.filter(isPointer).map(({ to }) => to)));
  }
  return taken.get(analysis)!;
}

/** Where data runs up to a function, a label for the data's end looks like the function. */
function markAmbiguousEnds(analysis: Analysis): void {
  const seen = new Set<Region>();
  for (const { use, isNamed, to, target } of analysis.references) {
    if (use !== Use.Address || isNamed || target !== to.start) continue;
    const { previous } = to;
    if (previous?.findings.opaque.at(-1)?.end !== target || seen.has(to)) continue;
    seen.add(to);
    if (!endsWithLiterals(analysis, previous))
      to.ownFindings().prefixObstacle = 'ambiguous-address';
  }
}

/**
 * Whether the data ends in literals, which instructions load one by one. Nothing then walks through
 * them up to a label at their end.
 */
function endsWithLiterals(
  { arch }: Analysis,
  { codeEnd, limit, findings: { labels } }: Region,
): boolean {
  const inTail = labels.filter(({ target }) => target >= codeEnd);
  const isLoad = (label: Reference) => label.use === Use.Access || isHalfAddress(arch, label);
  return inTail.every(isLoad) && inTail.some(({ target }) => limit - target <= LONGEST_LITERAL);
}

const isSplitStackNote = (section: Section) => section.nameStartsWith(SPLIT_STACK_NOTE);

function markSplitStacks({ object, codes }: Analysis): void {
  const { symbols } = object;
  if (!object.sections.some(isSplitStackNote)) return;
  for (const code of codes) {
    const table = code.section.relocations;
    for (let index = 0; table && index < table.count; index++) {
      if (!/^__morestack(_large_model)?$/.test(symbols.name(table.symbol(index)))) continue;
      const region = code.regionAt(table.offset(index));
      region.owner.ownFindings().obstacle = 'split-stack';
      // `__morestack` resumes one byte behind its return address.
      pinBody(region);
    }
  }
}

/** Such a frame starts before its function, since unwinders look up the return address minus 1. */
function pinSignalFrames({ unwind, codeOf }: Analysis): void {
  const { frames } = unwind;
  if (!frames.cies.some(({ isSignalFrame }) => isSignalFrame)) return;
  for (const id of frames.liveIds()) {
    const { cie, section, start } = frames.at(id);
    const code = cie.isSignalFrame ? codeOf[section] : undefined;
    const region = code?.regionAt(start);
    if (!region || region.start === start || region.limit - start > 4) continue;
    region.ownFindings().keepsTail = true;
    pinBetween(
      region.code,
      start,
      Side.Instruction,
      region.limit,
      Side.Instruction,
      'signal-trampoline',
    );
  }
}
