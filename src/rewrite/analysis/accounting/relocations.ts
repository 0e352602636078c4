/**
 * A relocation is explained if its type is known and its place fits the type.
 *
 * The hard case is a distance from the relocation's own place that lies outside any PC-relative
 * field. The assembler has then measured from some label, and folded that into the addend:
 *
 *     lea  base(%rip), %rsi
 *     mov  table - base(%rsi), %eax     # R_X86_64_PC32 .rodata + (here - base)
 *
 * Nothing says which label, so nothing in the section may move.
 */
import {
  fieldOffsetOf,
  type Instruction,
  INVALID,
  isDirectTransfer,
  kindOf,
} from '../../../arch/instruction';
import { RelocationKind } from '../../../arch/relocations';
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import type { Section } from '../../../elf/section';
import { hex } from '../../../errors';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, Mark, Use } from '../model/code';
import { pinBetween } from '../model/pin-code';
import { addRelocatedReference } from '../references/from-code';
import type { HiddenFields } from './hidden-code';
import { holdSection, keepAddress } from './hold';

/** From a relocated field to the end of its instruction: the field and a 32-bit immediate. */
const LONGEST_BIAS = 8;

export function accountForRelocations(analysis: Analysis, hiddenFields: HiddenFields): void {
  const { arch } = analysis;
  for (const code of analysis.codes) {
    const table = code.section.relocations;
    if (!table) continue;
    const { bytes } = code;
    for (let index = 0, { count } = table; index < count; index++) {
      if (arch.isPlainCall?.(code, table.type(index), table.offset(index), table.addend(index)))
        continue;
      const type = arch.relocationType(table.type(index));
      const site = table.offset(index);
      const at = code.instructionAt(site);
      const instruction = at < 0 ? INVALID : arch.decode(bytes, at, bytes.length);
      const fits = at >= 0 && arch.relocationFits(type, instruction, site - at);
      if (fits && isDirectTransfer(kindOf(instruction))) {
        const offset = table.addend(index) + arch.fieldBias(instruction);
        if (offset !== 0) noteOffsetCall(analysis, table.symbol(index), offset);
      }
      if (fits && type.kind > RelocationKind.OutsideCode) continue;
      if (!canNameSymbol(analysis, code.section, index)) continue;
      if (fits || table.type(index) === NO_TYPE) continue;
      if (at >= 0) accountForMisfit(analysis, code, index);
      else accountForUndecoded(analysis, code, index, hiddenFields.get(code)?.get(site));
    }
  }
}

const NO_TYPE = 0;

/**
 * For `call f + 5` where another object defines `f`. That object shows no sign of it, so only a
 * warning can help.
 */
function noteOffsetCall({ object: { symbols }, warnings }: Analysis, id: number, offset: number) {
  if (id === 0 || symbols.section(id) !== 0) return;
  warnings.push({
    code: 'offset-call',
    symbol: symbols.name(id),
    message: `a call or jump goes to its address plus ${offset}; name it in --skip wherever it is defined`,
  });
}

/** Holds what a relocation touches if its type is unknown, or cannot apply to its symbol. */
export function canNameSymbol(analysis: Analysis, holder: Section, index: number): boolean {
  const table = holder.relocations!;
  const { kind } = analysis.arch.relocationType(table.type(index));
  const isAboutData = kind === RelocationKind.OutsideCode || kind === RelocationKind.GotDistance;
  if (isAboutData ? !codeOfSymbol(analysis, table.symbol(index)) : kind !== RelocationKind.Unknown)
    return true;
  holdBothEnds(analysis, holder, index, isAboutData ? 'cannot point into code' : 'is unknown');
  return false;
}

function holdBothEnds(analysis: Analysis, holder: Section, index: number, fault: string): void {
  const table = holder.relocations!;
  const own = analysis.codeOf[holder.id];
  const other = codeOfSymbol(analysis, table.symbol(index));
  for (const code of [own, other]) {
    if (!code || code.isHeld) continue;
    const place = `${holder.name}+${hex(table.offset(index))}`;
    holdSection(code, 'unexplained-relocation', `type ${table.type(index)} at ${place} ${fault}`);
  }
}

function accountForMisfit(analysis: Analysis, code: Code, index: number): void {
  const table = code.section.relocations!;
  const { kind, isFromPlace } = analysis.arch.relocationType(table.type(index));
  const site = table.offset(index);
  // In `movabs $_GLOBAL_OFFSET_TABLE_ - label, %r11` nothing else is added to the symbol, so the
  // addend gives the label away.
  const origin = site - table.addend(index);
  if (kind === RelocationKind.GotDistance && code.isInstruction(origin)) {
    return pinBetween(code, origin, Side.Body, site, Side.Instruction);
  }
  const fault = isFromPlace ? 'is measured from an unknown label' : 'does not fit its instruction';
  holdBothEnds(analysis, code.section, index, fault);
}

/** `hidden` is the instruction whose field it is, if the bytes around it are code. */
function accountForUndecoded(
  analysis: Analysis,
  code: Code,
  index: number,
  hidden: Instruction | undefined,
): void {
  const { arch, object } = analysis;
  const { symbols } = object;
  const { section } = code;
  const table = section.relocations!;
  const type = arch.relocationType(table.type(index));
  const [site, symbol, addend] = [table.offset(index), table.symbol(index), table.addend(index)];
  const isField = hidden !== undefined && arch.relocationFits(type, hidden, fieldOffsetOf(hidden));
  let bias = isField ? arch.fieldBias(hidden) : 0;
  if (type.isFromPlace && !isField) {
    // In `.long f - label`, the addend is the distance from the label to the field. That holds only
    // if `f` itself is meant, and not `f + 8`.
    const isNear = addend <= 0 && addend >= -LONGEST_BIAS;
    const isNamed = symbols.type(symbol) !== STT.SECTION;
    const origin = site - addend;
    const isInside = origin >= 0 && origin <= code.bytes.length;
    if (!(isNamed && isInside && (isNear || symbols.isFunction(symbol)))) {
      return holdBothEnds(analysis, section, index, 'is measured from an unknown label');
    }
    pinBetween(code, site, Side.Instruction, origin, Side.Entry);
    bias = -addend;
  }
  if (!(code.marks[site]! & Mark.Unresolved)) return;

  const isCall = isField ? isDirectTransfer(kindOf(hidden)) : type.kind !== RelocationKind.Relative;
  const from = code.regionAt(site);
  const use = isCall ? Use.Call : Use.Address;
  const { to, target } = addRelocatedReference(analysis, section, index, from, bias, use);
  if (target === to.start && addend === 0) return;
  if (!isCall) keepAddress(to);
  // It enters undecoded bytes at a place from which `hidden-code.ts`, which has already run, did
  // not read them.
  if (isCall && !to.code.isInstruction(target) && target !== to.start)
    holdBothEnds(analysis, section, index, 'leads from one stretch of unknown bytes into another');
}
