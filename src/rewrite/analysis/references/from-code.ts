/** Creates references, and finds those that relocations in code hold. */
import { AddressUse, type Architecture } from '../../../arch/architecture';
import {
  Bits,
  fieldOffsetOf,
  formOf,
  type Instruction,
  isCall,
  Kind,
  kindOf,
} from '../../../arch/instruction';
import { pointsAtSymbol, RelocationKind } from '../../../arch/relocations';
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import type { Section } from '../../../elf/section';
import { hex, malformed } from '../../../errors';
import { Role } from '../../../functions/discover';
import { append } from '../../../lists';
import { holdSection } from '../accounting/hold';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, Mark, NO_RELOCATION, Reference, type Region, Use } from '../model/code';

/** How an instruction uses the place that its PC-relative field names. */
export function useOfField(instruction: Instruction): Use {
  if (instruction & Bits.NamesInstruction) return Use.Record;
  const kind = kindOf(instruction);
  if (kind === Kind.Call) return Use.Call;
  if (kind === Kind.Jump || kind === Kind.Branch) return Use.Jump;
  return kind === Kind.Address ? Use.Address : Use.Access;
}

/** The use of a relocation in an instruction, whatever its symbol is. */
export function useOfRelocation(
  { arch }: Analysis,
  code: Code,
  site: number,
  kind: RelocationKind,
): Use {
  const at = code.instructionAt(site);
  const instruction = at < 0 ? 0 : arch.decode(code.bytes, at, code.bytes.length);
  const isField = formOf(instruction) !== 0 && at + fieldOffsetOf(instruction) === site;
  if (!isField) {
    if (kind === RelocationKind.Plt || kind === RelocationKind.Branch) return Use.Call;
    return kind === RelocationKind.Access ? Use.Access : Use.Address;
  }
  const use = useOfField(instruction);
  if (use !== Use.Access || kind === RelocationKind.Relative || kind === RelocationKind.Access)
    return use;
  // The instruction reads a GOT slot, to call through it or to take the address in it.
  if (isCall(kindOf(instruction))) return Use.Call;
  return kindOf(instruction) === Kind.IndirectJump ? Use.Jump : Use.Address;
}

export function addDirectReference(
  analysis: Analysis,
  from: Region,
  instruction: number,
  target: number,
  use: Use,
): Reference {
  const { code } = from;
  const reference = new Reference(
    code.section,
    NO_RELOCATION,
    from,
    code.regionAt(target),
    target,
    use,
  );
  reference.instruction = instruction;
  if (use === Use.Record) reference.side = Side.Instruction;
  code.direct = append(code.direct, reference);
  return register(analysis, reference);
}

/** `bias` is what separates symbol plus addend from the place that is meant. */
export function addRelocatedReference(
  analysis: Analysis,
  holder: Section,
  index: number,
  from: Region | undefined,
  bias: number,
  use: Use,
): Reference {
  const { symbols } = analysis.object;
  const table = holder.relocations!;
  const symbol = table.symbol(index);
  const code = codeOfSymbol(analysis, symbol)!;
  const isFunction = symbols.isFunction(symbol);
  let offset = table.addend(index) + bias;
  const isBeforeSymbol = isFunction && offset < 0;
  // `table + 64` and `f - 16` are taken to mean their symbol, and move with it.
  if (isBeforeSymbol || symbols.type(symbol) === STT.OBJECT) offset = 0;
  const meant = symbols.value(symbol) + offset;
  const target = Math.min(Math.max(meant, 0), code.bytes.length);
  const isNamed = isFunction || !symbols.isLocal(symbol);
  const reference = new Reference(holder, index, from, code.regionAt(target), target, use, isNamed);
  if (isBeforeSymbol) reference.markBeforeSymbol();
  if (target !== meant)
    holdSection(
      code,
      'unexplained-address',
      `${placeOf(reference)} points past the section's bounds`,
    );
  return register(analysis, reference);
}

/** Where a reference is, for messages. */
export function placeOf({ holder, relocation, instruction }: Reference): string {
  const offset = instruction >= 0 ? instruction : holder.relocations!.offset(relocation);
  return `${holder.name}+${hex(offset)}`;
}

function register(analysis: Analysis, reference: Reference): Reference {
  if (isOwnBookkeeping(reference)) reference.use = Use.Record;
  else if (namesSigner(analysis, reference)) {
    reference.use = Use.Record;
    reference.side = Side.Instruction;
  }
  const { from, to, target, use } = reference;
  analysis.references.push(reference);
  if (use === Use.Record || !(target >= 0 && target <= to.limit)) return reference;
  if (use === Use.Call || use === Use.Jump) {
    if (use === Use.Jump && from) joinParts(from, to);
    if (target !== to.start) to.code.marks[target]! |= Mark.Target;
  } else if (target !== to.start || to.symbol?.role !== Role.Entry) {
    to.code.marks[target]! |= Mark.Taken;
    to.ownFindings().labels = append(to.findings.labels, reference);
  }
  return reference;
}

/** Under `pac-ret+pc` an epilogue takes the address of the instruction that signed, as a salt. */
function namesSigner({ arch }: Analysis, { use, from, to, target }: Reference): boolean {
  if (use !== Use.Address || !from || target <= to.start) return false;
  return arch.returnSigner?.signsWithAddress(to.code.bytes, target) ?? false;
}

/** A wrapper looks at its function's pad, and a keeper is told an address. Neither takes a pointer. */
function isOwnBookkeeping({ from, use, holder, relocation }: Reference): boolean {
  if (!from || (use !== Use.Address && use !== Use.Access)) return false;
  const { keeperCalls } = from.code;
  if (from.isHelper || !keeperCalls || relocation === NO_RELOCATION) return from.isHelper;
  return keeperCalls.has(holder.relocations!.offset(relocation));
}

/**
 * Makes `f.cold` a part of `f`, given a reference between the two. The name alone is no proof,
 * since local names can repeat after `ld -r`.
 */
export function joinParts(one: Region, other: Region): void {
  const part = one.isPart ? one : other;
  const owner = part === one ? other : one;
  if (!part.isPart || part.owner !== part || owner.symbol?.role !== Role.Entry) return;
  const isNamedAfter = (name: string) =>
    part.symbol!.names.some((partName) => partName.startsWith(`${name}.`));
  if (!owner.symbol.names.some(isNamedAfter)) return;
  part.ownFindings().owner = owner;
  owner.ownFindings().parts = append(owner.findings.parts, part);
}

/**
 * Marks the relocations of a code section before it is decoded. Those whose target needs no
 * instruction become references at once, so that it is known which addresses are taken.
 */
export function markRelocations(analysis: Analysis, code: Code): void {
  const { section, marks } = code;
  const table = section.relocations;
  if (!table) return;
  const { isInCode } = analysis;
  for (let index = 0, { count } = table; index < count; index++) {
    const type = table.type(index);
    const site = table.offset(index);
    if (type !== 0) marks[site]! |= Mark.Relocated;
    const { kind } = analysis.arch.relocationType(type);
    if (kind === RelocationKind.GotDistance) code.measuresGot = true;
    if (isInCode[table.symbol(index)] === 0) continue;
    if (needsInstruction(kind)) {
      if (marks[site]! & Mark.Unresolved)
        throw malformed(`two relocations share one field of ${section.name}`);
      marks[site]! |= Mark.Unresolved;
    } else if (kind === RelocationKind.Got) {
      addSymbolReference(analysis, section, index, code.regionAt(site));
    } else if (pointsAtSymbol(kind)) {
      addRelocatedReference(analysis, section, index, code.regionAt(site), 0, Use.Address);
    }
  }
}

/** For a relocation that means its symbol's own address, as a GOT slot or a PLT entry does. */
export function addSymbolReference(
  analysis: Analysis,
  holder: Section,
  index: number,
  from: Region | undefined,
): Reference {
  const table = holder.relocations!;
  const bias = -table.addend(index);
  const reference = addRelocatedReference(analysis, holder, index, from, bias, Use.Address);
  // Such a relocation takes no addend that could be corrected, and a section's symbol stays at
  // offset 0 when code is put there.
  if (analysis.object.symbols.type(table.symbol(index)) === STT.SECTION) {
    const cause = `${placeOf(reference)} asks for a GOT slot or PLT entry of the section`;
    holdSection(reference.to.code, 'unexplained-relocation', cause);
  }
  return reference;
}

/** The index of the relocation for which `site` is marked Unresolved. */
export function unresolvedAt(
  { arch, isInCode }: Analysis,
  { section }: Code,
  site: number,
): number {
  const table = section.relocations!;
  // Others may apply to the same field.
  for (let position = table.positionFrom(site); ; position++) {
    const index = table.indexInOrder(position);
    const { kind } = arch.relocationType(table.type(index));
    if (isInCode[table.symbol(index)] === 1 && needsInstruction(kind)) return index;
  }
}

function needsInstruction(kind: RelocationKind): boolean {
  return (
    kind === RelocationKind.Plt ||
    kind === RelocationKind.Relative ||
    kind === RelocationKind.Branch
  );
}

/** Completes a reference from `markRelocations`, once its instruction is decoded. */
export function attachInstruction(analysis: Analysis, reference: Reference): void {
  const { from, relocation, holder } = reference;
  if (!from || reference.instruction >= 0) return;
  const site = holder.relocations!.offset(relocation);
  reference.instruction = from.code.instructionAt(site);
  if (reference.instruction < 0 || reference.use === Use.Record) return;
  const kind = analysis.arch.relocationType(holder.relocations!.type(relocation)).kind;
  reference.use = useOfRelocation(analysis, from.code, site, kind);
}

/** An `adrp`. The instruction that completes the address is a reference too, and says more. */
export function isHalfAddress(arch: Architecture, { from, instruction: at }: Reference): boolean {
  return from !== undefined && at >= 0 && isHalfAddressAt(arch, from.code, at);
}

export function isHalfAddressAt(arch: Architecture, { bytes }: Code, at: number): boolean {
  const instruction = arch.decode(bytes, at, bytes.length);
  return formOf(instruction) !== 0 && Number.isNaN(arch.targetOf(bytes, at, instruction));
}

export function addressUseOf(
  arch: Architecture,
  { from, instruction, use }: Reference,
): AddressUse {
  if (use === Use.Access) return AddressUse.Dereferenced;
  if (use !== Use.Address || !from || instruction < 0) return AddressUse.Unknown;
  return arch.addressUse(from.code.bytes, instruction, from.limit);
}
