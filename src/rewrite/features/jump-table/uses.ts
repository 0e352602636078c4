/** Finds each place that uses a function's address as a value, whether it is defined here or not. */
import { AddressUse } from '../../../arch/architecture';
import { pointsAtSymbol, RelocationKind } from '../../../arch/relocations';
import { Side } from '../../../elf/address-map';
import type { Section } from '../../../elf/section';
import { followAddress } from '../../analysis/accounting/walks/follow';
import { callsThroughGot, type GotLoad } from '../../analysis/code/got-calls';
import type { Analysis } from '../../analysis/model/analysis';
import {
  type Code,
  NO_RELOCATION,
  type Reference,
  type Region,
  Use,
} from '../../analysis/model/code';
import { useOfRelocation } from '../../analysis/references/from-code';
import { roleOfTable, TableRole } from '../../analysis/references/table-roles';
import { Variables } from '../../analysis/references/variables';

export interface AddressTaker {
  holder: Section;
  /** NO_RELOCATION if the assembler resolved it. */
  relocation: number;
  /** For a function that is defined here. */
  reference: Reference | undefined;
  /** Whether it may well be a call through the GOT, and so alone is no reason for a stub. */
  isLikelyCall: boolean;
}

/** How the object uses one function or undefined symbol. */
export class Usage {
  takers: AddressTaker[] = [];
  isCalled = false;
  /** Whether code reads it or indexes it, as it would data. */
  looksLikeData = false;
  /** Whether an access at an offset may share the first half of its address with a taker. */
  hasSplitAccess = false;
  /** Of a symbol that is only declared: whether it is computed with, or listed in an unknown table. */
  isMoreThanPointer = false;
}

export class Usages {
  /** By the symbol that the relocations name. */
  readonly named = new Map<number, Usage>();
  /** Through a section symbol, or with no relocation. */
  readonly unnamed = new Map<Region, Usage>();
  private variables: Variables | undefined;

  constructor(private readonly analysis: Analysis) {
    for (const reference of analysis.references) this.addDefined(reference);
    for (const section of analysis.object.sections) {
      if (!section.relocations || !section.isLoaded || isPersonalityPointer(section)) continue;
      const code = analysis.codeOf[section.id];
      if (code ? !code.holdsStubs : isProgramData(section)) this.addDeclared(section, code);
    }
    for (const usage of [...this.named.values(), ...this.unnamed.values()])
      this.dropGotCalls(usage);
  }

  private addDefined(reference: Reference): void {
    const { use, to, target, side, holder, relocation, isNamed } = reference;
    if ((use !== Use.Address && use !== Use.Access) || to.functionIndex < 0) return;
    if (side !== Side.Entry || isPersonalityPointer(holder)) return;
    const { arch } = this.analysis;
    const usage = isNamed
      ? usageOf(this.named, holder.relocations!.symbol(relocation))
      : usageOf(this.unnamed, to);
    const bias = isNamed ? holder.relocations!.addend(relocation) : 0;
    if (
      target !== to.start ||
      reference.isBeforeSymbol ||
      (arch.unit > 1 && holder.isCode && bias !== 0)
    ) {
      const readsCode = use === Use.Access && (isNamed || target < to.codeEnd);
      usage.hasSplitAccess ||= arch.unit > 1 && readsCode && relocation !== NO_RELOCATION;
      return;
    }
    const canRelocate = () =>
      arch.stubCoder.relocationOfField(
        arch.decode(to.code.bytes, reference.instruction, to.code.bytes.length),
      ) !== 0;
    if (relocation !== NO_RELOCATION || canRelocate())
      usage.takers.push({ holder, relocation, reference, isLikelyCall: false });
  }

  private addDeclared(holder: Section, code: Code | undefined): void {
    const { arch, object } = this.analysis;
    const table = holder.relocations!;
    for (let relocation = 0; relocation < table.count; relocation++) {
      const symbol = table.symbol(relocation);
      const kind = arch.relocationType(table.type(relocation)).kind;
      if (symbol === 0 || object.symbols.section(symbol) !== 0) continue;
      if (!pointsAtSymbol(kind)) continue;
      const usage = usageOf(this.named, symbol);
      const site = table.offset(relocation);
      const use = code ? useOfRelocation(this.analysis, code, site, kind) : Use.Address;
      if (use === Use.Call || use === Use.Jump) {
        usage.isCalled = true;
        continue;
      }
      const at = code ? code.instructionAt(site) : -1;
      let offset =
        kind === RelocationKind.Got || kind === RelocationKind.Plt ? 0 : table.addend(relocation);
      if (at >= 0 && kind === RelocationKind.Relative)
        offset += arch.fieldBias(arch.decode(code!.bytes, at, code!.bytes.length));
      if (offset === 0)
        usage.takers.push({ holder, relocation, reference: undefined, isLikelyCall: false });
      else usage.hasSplitAccess ||= arch.unit > 1 && use === Use.Access;
      if (offset === 0) usage.isMoreThanPointer ||= this.isMoreThanPointer(holder, relocation, at);
      const isGotLoad = arch.gotCoder.usesGot(table.type(relocation));
      usage.looksLikeData ||=
        offset !== 0 ||
        use === Use.Access ||
        (at >= 0 &&
          arch.addressUse(code!.bytes, at, code!.regionAt(at).limit, isGotLoad) !==
            AddressUse.Unknown);
    }
  }

  /** `at` is the instruction that holds the relocation, or -1. */
  private isMoreThanPointer(holder: Section, relocation: number, at: number): boolean {
    const { arch, object, codeOf } = this.analysis;
    const code = codeOf[holder.id];
    if (at >= 0) return followAddress(arch, code!.regionAt(at), at, relocation).isMoreThanPointer;
    if (code || roleOfTable(holder) !== TableRole.Custom) return false;
    this.variables ??= new Variables(object);
    return !this.variables.hold(holder, holder.relocations!.offset(relocation));
  }

  private dropGotCalls(usage: Usage): void {
    const { arch, codeOf } = this.analysis;
    // Where an address takes two instructions, a function's loads may share the first: all or none.
    const groups = new Map<Region | AddressTaker, [AddressTaker[], GotLoad[]]>();
    for (const taker of usage.takers) {
      const { holder, relocation } = taker;
      const code = codeOf[holder.id];
      const isGot =
        code &&
        relocation !== NO_RELOCATION &&
        arch.gotCoder.usesGot(holder.relocations!.type(relocation));
      const at = isGot ? code.instructionAt(holder.relocations!.offset(relocation)) : -1;
      const region = at < 0 ? undefined : code!.regionAt(at);
      const key = region && arch.unit > 1 ? region.owner : taker;
      if (!groups.has(key)) groups.set(key, [[], []]);
      const [takers, loads] = groups.get(key)!;
      takers.push(taker);
      if (region && arch.gotCoder.loadedRegister(code!.bytes, at) >= 0)
        loads.push(callsThroughGot(this.analysis, region, at));
    }
    usage.takers = [];
    for (const [takers, loads] of groups.values()) {
      // The walk may pass a call that never returns, so a value with other uses proves nothing.
      usage.isCalled ||= loads.some(isOnlyCalled);
      const isLikelyCall = loads.length > 0 && loads.every(isOnlyCalled);
      if (isLikelyCall && !loads.some(({ mayBeOwnArgument }) => mayBeOwnArgument)) continue;
      for (const taker of takers) usage.takers.push({ ...taker, isLikelyCall });
    }
  }
}

function isOnlyCalled({ calls, escapes }: GotLoad): boolean {
  return calls.length > 0 && !escapes;
}

function usageOf<Key>(usages: Map<Key, Usage>, key: Key): Usage {
  if (!usages.has(key)) usages.set(key, new Usage());
  return usages.get(key)!;
}

function isProgramData(section: Section): boolean {
  const role = roleOfTable(section);
  return role === TableRole.Data || role === TableRole.Custom;
}

/** `DW.ref.__gxx_personality_v0` belongs to the unwind tables, though it lies in data. */
function isPersonalityPointer(section: Section): boolean {
  return section.group !== undefined && !section.isCode && section.name.includes('.DW.ref.');
}
