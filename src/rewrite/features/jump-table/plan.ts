/** `--jump-table`: every use of a function's address becomes the address of its stub. */
import { fieldOffsetOf, lengthOf } from '../../../arch/instruction';
import { DeclaredFunctions } from '../../../dwarf/declared-functions';
import { Side } from '../../../elf/address-map';
import { STB } from '../../../elf/constants';
import type { Moves } from '../../../elf/moves';
import { isSelected } from '../../../functions/select';
import type { SkipReason } from '../../../skip-reasons';
import { NO_RELOCATION, type Region } from '../../analysis/model/code';
import { addSkip, type Outcome } from '../../planning/plan';
import type { PlannerInput } from '../../planning/planner-input';
import { whyRunKeepsAddress } from '../../run-facts';
import { KeptAddresses } from './kept-addresses';
import { STUB_SUFFIX, writeStubs } from './stubs';
import { type Target, Targets } from './targets';
import type { AddressTaker, Usages } from './uses';

/** Virtual tables, type information, guards, TLS initialisers, and the bounds of sections. */
const NEVER_A_POINTER =
  /^(_ZT[CHISTV]|_ZGV|__cxa_pure_virtual$|__dso_handle$|_GLOBAL_OFFSET_TABLE_$|__start_|__stop_)/;

/** Linkers define these where no input does. They mark places, and are no functions. */
const LINKER_MARK =
  /^(?:__(?:(?:preinit|init|fini)_array|rela?_iplt)_(?:start|end)|__(?:bss|ehdr|executable|data)_start|_{0,2}e(?:text|data|nd)|_DYNAMIC|_binary_.*_(?:start|end|size))$/;

export function planJumpTable(input: PlannerInput): void {
  const { analysis, plan } = input;
  const usages = input.usages();
  const kept = new KeptAddresses(analysis, usages, input.context.facts?.isForExecutable);
  const chooser = new StubChooser(input, kept);
  const chosen = collectTargets(input, usages).filter((target) => chooser.choose(target));
  warnOfSeparateStubs(input, chosen);

  const added = chosen.filter(({ existing }) => existing === undefined);
  const takers = chosen.map(({ usages }) => usages.flatMap((usage) => usage.takers));
  if (added.length === 0 && takers.every((list) => list.length === 0)) return;
  for (const { reference } of takers.flat())
    if (reference) plan.redirected.set(reference, undefined);
  plan.finishers.push((moves) => {
    const handles = writeStubs(input, added);
    added.forEach((target, index) => (target.existing = handles[index]));
    chosen.forEach(({ existing }, index) => {
      for (const taker of takers[index]!) redirect(input, moves, taker, existing!);
    });
    // Linkers look for a relaxable sequence in neighbouring relocations.
    const grown = takers.flat().filter(({ relocation }) => relocation === NO_RELOCATION);
    for (const holder of new Set(grown.map((taker) => taker.holder)))
      analysis.object.relocationsOf(holder).sort();
  });
}

function collectTargets({ analysis, settings, context }: PlannerInput, usages: Usages): Target[] {
  const { facts } = context;
  const targets = new Targets(analysis);
  const { named, unnamed } = usages;
  for (const [symbol, usage] of named) targets.ofSymbol(symbol).usages.push(usage);
  for (const [region, usage] of unnamed) targets.ofCode(region).usages.push(usage);
  for (const { symbol } of analysis.functions) {
    const isAskedFor =
      !settings.jumpTableFor.isEmpty && settings.jumpTableFor.matches(symbol.names);
    const isTakenElsewhere =
      symbol.symbols.length > 1 && symbol.names.some((name) => facts?.taken.has(name));
    if (isAskedFor || isTakenElsewhere) targets.ofSymbol(symbol.symbols[0]!);
  }
  return targets.all;
}

class StubChooser {
  private inDebugInformation: DeclaredFunctions | undefined;
  /** Under kCFI a caller checks a hash that lies before whatever it is about to call. */
  private readonly checksTypeHashes: boolean;
  /** Linkers must see which functions refer to code that does not split its stack. */
  private readonly splitsStacks: boolean;

  constructor(
    private readonly input: PlannerInput,
    private readonly kept: KeptAddresses,
  ) {
    const { object } = input.analysis;
    this.checksTypeHashes = object.symbols.names.mentions('__kcfi_typeid_');
    this.splitsStacks = object.findSection('.note.GNU-split-stack') !== undefined;
  }

  /** Whether the target has a stub in the end. Reports what it got, or why not. */
  choose(target: Target): boolean {
    const { analysis, settings } = this.input;
    const { facts } = this.input.context;
    const { region, namesake, usages, globals, existing } = target;
    const name = analysis.object.symbols.name(namesake);
    const names = region?.symbol?.names ?? [name];
    const isAskedFor = settings.jumpTableFor.matches(names);
    const isKept = settings.keepAddress.matches(names);
    if (!isSelected(settings, { names }) || isKept || !(settings.jumpTable || isAskedFor))
      return false;

    const isTaken = usages.some(({ takers }) => takers.some(({ isLikelyCall }) => !isLikelyCall));
    const mustUnite = globals.length > 1 && names.some((alias) => facts?.taken.has(alias));
    if (!isTaken && !mustUnite && existing === undefined && !(isAskedFor && region)) return false;
    if (!region && existing === undefined && !this.isProvedFunction(target, name)) return false;

    const outcome = this.outcomeOf(region, name);
    const reason = existing === undefined ? this.whyNot(target, name) : undefined;
    if (reason) addSkip(outcome, 'jump-table', reason, region);
    else
      outcome.stub ??= {
        outcome: existing === undefined ? 'added' : 'present',
        name: name + STUB_SUFFIX,
      };
    return !reason;
  }

  private isProvedFunction({ namesake, usages }: Target, name: string): boolean {
    const { analysis, settings, plan } = this.input;
    const { facts } = this.input.context;
    if (analysis.object.symbols.section(namesake) !== 0) return false;
    if (settings.jumpTableFor.namesExactly(name)) return true;
    if (facts?.data.has(name) || NEVER_A_POINTER.test(name)) return false;
    const isShown =
      analysis.object.symbols.isFunction(namesake) || usages.some(({ isCalled }) => isCalled);
    if (isShown || facts?.functions.has(name) || facts?.called.has(name)) return true;
    if (usages.some(({ looksLikeData }) => looksLikeData)) return false;
    this.inDebugInformation ??= new DeclaredFunctions(analysis.object);
    if (this.inDebugInformation.has(name)) return true;
    if (analysis.object.symbols.binding(namesake) === STB.WEAK || LINKER_MARK.test(name))
      return false;
    plan.warnings.push({
      code: 'unproved-function',
      symbol: name,
      message:
        'its address is taken, but nothing shows that it is a function; if it is, name it in --jump-table-for',
    });
    return false;
  }

  private whyNot(
    { region, namesake, usages, globals }: Target,
    name: string,
  ): SkipReason | undefined {
    const { analysis, plan } = this.input;
    const { facts } = this.input.context;
    if (this.checksTypeHashes) return 'prefix-data';
    if (usages.some(({ hasSplitAccess }) => hasSplitAccess)) return 'ambiguous-address';
    // The stub of one global name has a group of its own, and jumps through that name.
    const untied = region && globals.length !== 1 && this.input.whyNoCompanion(region);
    const isGlobal = !analysis.object.symbols.isLocal(namesake);
    const reason =
      untied ||
      (region ? this.kept.ofFunction(region) : this.kept.ofDeclared(namesake)) ||
      (facts && isGlobal ? whyRunKeepsAddress(facts, region?.symbol?.names ?? [name]) : undefined);
    if (reason || region) return reason;
    if (facts?.data.has(name)) return 'not-a-function';
    if (this.splitsStacks) return 'split-stack';
    if (analysis.object.symbols.binding(namesake) !== STB.WEAK) return undefined;
    if (facts?.functions.has(name)) {
      plan.warnings.push({
        code: 'pointer-equality',
        symbol: name,
        message:
          'a weak reference keeps its real address, while other objects may use its stub; name it in --keep-address if the two are compared',
      });
    }
    return 'weak-undefined';
  }

  private outcomeOf(region: Region | undefined, name: string): Outcome {
    const { plan } = this.input;
    if (region) return plan.ownEntry(region).outcome;
    plan.declared.push({ name, aliases: [], section: null, offset: 0, selected: true, skips: [] });
    return plan.declared.at(-1)!;
  }
}

function warnOfSeparateStubs({ analysis, plan }: PlannerInput, chosen: Target[]): void {
  const { symbols } = analysis.object;
  const seen = new Map<Region, number>();
  for (const { region, namesake } of chosen) {
    const other = region && seen.get(region);
    if (region) seen.set(region, namesake);
    if (other === undefined || symbols.type(other) !== symbols.type(namesake)) continue;
    plan.warnings.push({
      code: 'pointer-equality',
      symbol: symbols.name(namesake),
      message: `it is an alias of ${symbols.name(other)}, but a weak name needs a stub of its own; name it in --keep-address if the two are compared`,
    });
  }
}

function redirect(
  { analysis }: PlannerInput,
  moves: Moves,
  taker: AddressTaker,
  stub: number,
): void {
  const { holder, relocation, reference } = taker;
  const { arch, object } = analysis;
  const table = object.relocationsOf(holder);
  if (relocation !== NO_RELOCATION) {
    if (reference)
      table.setAddend(relocation, moves.oldTarget(table, relocation) - reference.target);
    table.setSymbol(relocation, stub);
    return;
  }
  const at =
    moves.mapOfSection(holder.id)?.map(reference!.instruction, Side.Instruction) ??
    reference!.instruction;
  const bytes = holder.editableData();
  const instruction = arch.decode(bytes, at, bytes.length);
  const bias = arch.fieldBias(instruction);
  // Some linkers add what the field holds, so it is cleared.
  arch.setTarget(bytes, at, instruction, bias === 0 ? at : at + lengthOf(instruction));
  table.add(
    at + fieldOffsetOf(instruction),
    arch.stubCoder.relocationOfField(instruction),
    stub,
    -bias,
  );
}
