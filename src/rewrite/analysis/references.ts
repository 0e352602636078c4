/** Creates references, and finds those that relocations in code hold. */
import { AddressUse, type Architecture, RelocationKind } from '../../arch/architecture';
import {
  formOf,
  type Instruction,
  isCall,
  Kind,
  kindOf,
  fieldOffsetOf,
} from '../../arch/instruction';
import { STT } from '../../elf/constants';
import type { Section } from '../../elf/section';
import { malformed } from '../../errors';
import { Role } from '../../functions/discover';
import { append } from '../../lists';
import {
  type Analysis,
  type Code,
  codeOfSymbol,
  Mark,
  NO_RELOCATION,
  Reference,
  type Region,
  Use,
} from './model';

/** How an instruction uses the place that its PC-relative field names. */
export function useOfField(instruction: Instruction): Use {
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
  // An index from a data symbol, or a look before a function, moves with the symbol.
  if (symbols.type(symbol) === STT.OBJECT || (isFunction && offset < 0)) offset = 0;
  const target = Math.min(Math.max(symbols.value(symbol) + offset, 0), code.bytes.length);
  const isNamed = isFunction || !symbols.isLocal(symbol);
  const to = code.regionAt(target);
  return register(analysis, new Reference(holder, index, from, to, target, use, isNamed));
}

function register(analysis: Analysis, reference: Reference): Reference {
  const { from, to, target, use } = reference;
  analysis.references.push(reference);
  if (use === Use.Record || !(target >= 0 && target <= to.limit)) return reference;
  if (use === Use.Call || use === Use.Jump) {
    if (use === Use.Jump && from) joinParts(from, to);
    if (target !== to.start) to.code.marks[target]! |= Mark.Target;
  } else if (target !== to.start || to.symbol?.role !== Role.Entry) {
    to.code.marks[target]! |= Mark.Taken;
    to.ownQuirks().labels = append(to.quirks.labels, reference);
  }
  return reference;
}

/** Takes a link between a part and the function that it is named after as proof of ownership. */
export function joinParts(one: Region, other: Region): void {
  const part = one.isPart ? one : other;
  const owner = part === one ? other : one;
  if (!part.isPart || part.owner !== part || owner.symbol?.role !== Role.Entry) return;
  const isNamedAfter = (name: string) =>
    part.symbol!.names.some((partName) => partName.startsWith(`${name}.`));
  if (!owner.symbol.names.some(isNamedAfter)) return;
  part.ownQuirks().owner = owner;
  owner.ownQuirks().parts = append(owner.quirks.parts, part);
}

/**
 * Marks the relocations of a code section before it is decoded. Those whose target needs no
 * instruction become references at once, so that it is known which addresses are taken.
 */
export function markRelocations(analysis: Analysis, code: Code): void {
  const { section, marks } = code;
  const table = section.relocations;
  if (!table) return;
  for (let index = 0, { count } = table; index < count; index++) {
    const type = table.type(index);
    const site = table.offset(index);
    if (type !== 0) marks[site]! |= Mark.Relocated;
    if (!codeOfSymbol(analysis, table.symbol(index))) continue;
    const kind = analysis.arch.relocationKind(type);
    if (needsInstruction(kind)) {
      if (marks[site]! & Mark.Unresolved)
        throw malformed(`two relocations share one field of ${section.name}`);
      marks[site]! |= Mark.Unresolved;
      (code.unresolved ??= new Map()).set(site, index);
    } else if (kind !== RelocationKind.Other && kind !== RelocationKind.GotDistance) {
      const bias = kind === RelocationKind.Got ? -table.addend(index) : 0;
      addRelocatedReference(analysis, section, index, code.regionAt(site), bias, Use.Address);
    }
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
  if (reference.instruction < 0) return;
  const kind = analysis.arch.relocationKind(holder.relocations!.type(relocation));
  reference.use = useOfRelocation(analysis, from.code, site, kind);
}

/** An `adrp`. The instruction that completes the address is a reference too, and says more. */
export function isHalfAddress(arch: Architecture, { from, instruction: at }: Reference): boolean {
  if (!from || at < 0) return false;
  const instruction = arch.decode(from.code.bytes, at, from.limit);
  return formOf(instruction) !== 0 && Number.isNaN(arch.targetOf(from.code.bytes, at, instruction));
}

export function addressUseOf(
  arch: Architecture,
  { from, instruction, use }: Reference,
): AddressUse {
  if (use === Use.Access) return AddressUse.Dereferenced;
  if (use !== Use.Address || !from || instruction < 0) return AddressUse.Unknown;
  return arch.addressUse(from.code.bytes, instruction, from.limit);
}
