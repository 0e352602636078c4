/**
 * `&&a - &&b`, AArch64 switch tables and jumps into unrolled loops leave plain numbers that are
 * distances inside a function. They stay right as long as the body moves as one piece, so this
 * finds the functions that may have them.
 */
import { AddressUse } from '../../../arch/architecture';
import { RelocationKind } from '../../../arch/relocations';
import { Side } from '../../../elf/address-map';
import { append } from '../../../lists';
import type { Analysis } from '../model/analysis';
import { isOpaque, Mark, type Reference, type Region, Use } from '../model/code';
import { pinBetween, pinBody } from '../model/pin-code';
import { addressUseOf } from '../references/from-code';

/** Returns the regions whose labels take part in arithmetic; the caller pins their bodies. */
export function findLabelArithmetic(analysis: Analysis): Set<Region> {
  const found = new Set<Region>();
  const anchored = findGotAnchors(analysis);
  const verdicts = new Map<Region, boolean>();
  const jumpsToSums = (region: Region) => {
    if (!verdicts.has(region)) verdicts.set(region, computesJumpTarget(analysis, region));
    return verdicts.get(region)!;
  };
  for (const reference of analysis.references) {
    const { from, to, target } = reference;
    if (reference.use !== Use.Address) continue;
    if (from && target >= from.codeEnd && target <= from.limit && !reference.isNamed) {
      if (jumpsToSums(from) && settleEndLabel(analysis, reference)) found.add(from);
      if (reference.side === Side.End) continue;
    }
    if (!to.code.isInstruction(target)) continue;
    if (target > to.start || to.isPart) {
      if (isTerm(analysis, reference) || jumpsToSums(to)) found.add(to);
    } else if (from === to) {
      if (anchored.has(to) && !reference.isNamed) reference.side = Side.Body;
      else if (
        to.findings.indirectJumps.length > 0 &&
        (jumpsToSums(to) || isTerm(analysis, reference))
      ) {
        if (settleOwnAddress(reference, isTerm(analysis, reference))) found.add(to);
      }
    }
  }
  return found;
}

/**
 * A function takes an address behind its last instruction. GCC puts the base of a switch right
 * behind the jump, so that may be the function's end, and the start of a literal pool or of the
 * next function as well. Returns whether the address may be a base for jumps within the function.
 */
function settleEndLabel(analysis: Analysis, reference: Reference): boolean {
  const { arch } = analysis;
  const { to, target, instruction } = reference;
  const from = reference.from!;
  const { code, start, codeEnd, findings } = from;
  if (to.code !== code) return false;
  const isBaseOf = (jump: number) =>
    arch.switchCoder?.matchDispatch(code.bytes, start, jump)?.base === instruction;
  // The accounting deals with data that is read, and with the next function's address.
  if (isOpaque(code, target) && !isTerm(analysis, reference)) return false;
  if (target === codeEnd && findings.indirectJumps.some(isBaseOf)) {
    reference.side = Side.End;
    from.ownFindings().hasBaseAtEnd = true;
    if (to !== from) {
      to.ownFindings().labels = to.findings.labels.filter((label) => label !== reference);
      from.ownFindings().labels = append(findings.labels, reference);
      reference.to = from;
    }
    return true;
  }
  if (to !== from) return false;
  pinBetween(code, from.padEnd, Side.Body, target, Side.Entry);
  return true;
}

function isTerm({ arch }: Analysis, reference: Reference): boolean {
  return addressUseOf(arch, reference) === AddressUse.Arithmetic;
}

/**
 * A function takes its own first address and jumps to sums. Is that its entry or a label?
 * Returns whether it may be the base of those sums.
 */
function settleOwnAddress(reference: Reference, isAdded: boolean): boolean {
  const { to } = reference;
  if (reference.isNamed && !isAdded) return false;
  // Code that wants a global function's address names its symbol. A nameless reference to the same
  // place is a label.
  const isLabel = !reference.isNamed && (isAdded || to.symbol?.isGlobal);
  if (isLabel && to.body === to.start) reference.side = Side.Body;
  else if (isLabel || isAdded || to.findings.labels.length === 0)
    to.ownFindings().obstacle = 'ambiguous-address';
  return true;
}

function computesJumpTarget({ arch }: Analysis, region: Region): boolean {
  const { code } = region;
  const { indirectJumps } = region.findings;
  if (indirectJumps.some((at) => arch.isComputedJump(code, at))) return true;
  return indirectJumps.length > 0 && hasUnexplainedCode(region);
}

export function hasUnexplainedCode(region: Region): boolean {
  return region.findings.unreached.some((run) => !isExplained(region, run));
}

/** Whether some pointer or branch leads to code that flow from the entry does not reach. */
function isExplained({ code }: Region, [start, first]: [number, number]): boolean {
  for (let at = start; at <= first; at++)
    if (code.marks[at]! & (Mark.Taken | Mark.Target)) return true;
  return false;
}

/**
 * The large code model finds the GOT from a label, whose distance is in the addend. Pins those
 * bodies, and returns the functions in which the label is the first instruction.
 */
function findGotAnchors({ arch, codes }: Analysis): Set<Region> {
  const anchored = new Set<Region>();
  for (const code of codes) {
    const table = code.measuresGot ? code.section.relocations : undefined;
    for (let index = 0; table && index < table.count; index++) {
      if (arch.relocationType(table.type(index)).kind !== RelocationKind.GotDistance) continue;
      const region = code.regionAt(table.offset(index));
      pinBody(region);
      if (table.offset(index) - table.addend(index) === region.start) anchored.add(region);
    }
  }
  return anchored;
}
