/**
 * A function's first address has two meanings that a pad tears apart: the entry, which goes before
 * the pad, and the first instruction, which goes behind it.
 *
 *     peek:
 *     peek_fault:  mov (%rdi), %eax     # a signal handler compares the PC with this label
 *
 * Each name for that address and each pointer to it is explained if it shows which one it means.
 */
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import type { Section } from '../../../elf/section';
import { mappingOf } from '../code/regions';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Reference, type Region, Use } from '../model/code';
import { isMadeByLlvm, isMadeByNasm, notesOwnStart } from '../producers';
import { placeOf } from '../references/from-code';
import { Variables } from '../references/variables';
import { holdEntry, holdRegions, keepAddress } from './hold';

export function accountForEntries(analysis: Analysis, isVouchedFor: (name: string) => boolean) {
  const pointers = new EntryPointers(analysis);
  let called: Set<number> | undefined;
  for (const reference of analysis.references) {
    const { use, to, target, side } = reference;
    if (use === Use.Address && target === to.start && side === Side.Entry && to.functionIndex >= 0)
      pointers.account(reference);
  }
  accountForDataLabels(analysis);
  const { symbols } = analysis.object;
  for (const region of analysis.functions) {
    if (!region.symbol.hasAliases) continue;
    for (const id of region.symbol.symbols) {
      const coversFunction =
        symbols.size(id) > 0 && region.start + symbols.size(id) >= region.codeEnd;
      if (symbols.isFunction(id) || coversFunction) continue;
      called ??= findCalledSymbols(analysis);
      if (!called.has(id) && !isVouchedFor(symbols.name(id)))
        holdEntry(region, `${symbols.name(id)} has no type`);
    }
  }
}

/** A data symbol with no size is a label too. It is none of the function's names. */
function accountForDataLabels(analysis: Analysis): void {
  const { symbols } = analysis.object;
  for (const id of analysis.otherSymbols) {
    const region =
      symbols.type(id) === STT.OBJECT && codeOfSymbol(analysis, id)?.regionAt(symbols.value(id));
    if (region && region.functionIndex >= 0 && region.start === symbols.value(id))
      holdEntry(region, `${symbols.name(id)} names it as data`);
  }
}

function findCalledSymbols({ references }: Analysis): Set<number> {
  const calls = references.filter(({ use, relocation }) => use === Use.Call && relocation >= 0);
  return new Set(calls.map(({ holder, relocation }) => holder.relocations!.symbol(relocation)));
}

class EntryPointers {
  private variables: Variables | undefined;
  private labelled: Set<Region> | undefined;
  private dropsNames: boolean | undefined;
  private notesStart: boolean | undefined;
  private readonly withNumbers = new Map<Section, boolean>();

  constructor(private readonly analysis: Analysis) {}

  account(reference: Reference): void {
    const { from, to, holder, isNamed } = reference;
    const isCustom = !from && this.analysis.customTables.has(holder);
    if (isNamed && !isCustom) return;
    const isLabel = !isNamed && this.hasOtherName(reference);
    // A pointer in a named variable was written in C, which can name a function but not its first
    // instruction. So it means the entry.
    if (!isLabel && (!isCustom || this.isInVariable(reference))) return;
    if (!isNamed) {
      const isOwnLabel = from === to && to.symbol!.isGlobal;
      if (isOwnLabel && (to.findings.indirectJumps.length > 0 || this.isSanitized())) {
        if (to.body === to.start) reference.side = Side.Body;
      } else holdEntry(to, `${placeOf(reference)} points there without the function's name`);
      return;
    }
    keepAddress(to);
    if (this.holdsNumbers(holder)) {
      const cause = `${holder.name} lists it beside numbers, which may be sizes or offsets`;
      holdRegions(to, to, 'unexplained-table', cause);
    }
  }

  /** Whether a pointer that does not name the function was written with a label instead. */
  private hasOtherName({ to }: Reference): boolean {
    const { object } = this.analysis;
    // Assemblers turn a reference to a local function into section plus offset, but keep the name
    // of a global one. So a nameless pointer to a global function came from a label.
    if (!to.symbol!.hasLocalName) {
      // LLVM gives global functions a local twin, `.Lf$local`, which leaves no symbol.
      // NASM drops every name from relocations, and keeps every label as a symbol.
      if (!(this.dropsNames ??= isMadeByLlvm(object) || isMadeByNasm(object))) return true;
    }
    return (this.labelled ??= findLabelledEntries(this.analysis)).has(to);
  }

  private isSanitized(): boolean {
    return (this.notesStart ??= notesOwnStart(this.analysis.object));
  }

  private isInVariable({ holder, relocation }: Reference): boolean {
    this.variables ??= new Variables(this.analysis.object);
    return this.variables.hold(holder, holder.relocations!.offset(relocation));
  }

  /**
   * Whether the table holds plain numbers beside its pointers. A field with a relocation is zero in
   * the file, so any other byte is one.
   */
  private holdsNumbers(table: Section): boolean {
    if (!this.withNumbers.has(table)) this.withNumbers.set(table, table.data.some(Boolean));
    return this.withNumbers.get(table)!;
  }
}

/** The regions at whose start the source has put a local label. */
function findLabelledEntries(analysis: Analysis): Set<Region> {
  const { symbols } = analysis.object;
  const labelled = new Set<Region>();
  for (const id of analysis.otherSymbols) {
    if (symbols.type(id) !== STT.NOTYPE || !symbols.isLocal(id)) continue;
    const region = codeOfSymbol(analysis, id)?.regionAt(symbols.value(id));
    if (region?.start !== symbols.value(id) || mappingOf(analysis.object, id)) continue;
    if (!symbols.names.startsWith(symbols.nameOffset(id), '.L')) labelled.add(region);
  }
  return labelled;
}
