import { RelocationKind } from '../arch/relocations';
import { architectureOf } from '../architectures';
import { STT } from '../elf/constants';
import type { ElfObject } from '../elf/object';
import type { Settings } from '../settings';
import type { SkipReason } from '../skip-reasons';
import type { Analysis } from './analysis/model/analysis';
import { isInterposable } from './analysis/references/binding';
import { KeptAddresses } from './features/jump-table/kept-addresses';
import type { Usages } from './features/jump-table/uses';
import type { Surroundings } from './flow/surroundings';
import { Exit } from './flow/transfer';
import type { Conventions } from './scratch-live/conventions';
import { addExpectation, addForward, type Expectations } from './scratch-live/expectations';

/** What one input of a run can tell about the symbols of another. Plain data, so workers share it. */
export interface RunFacts {
  /** Global names that some input defines as a function. */
  functions: Set<string>;
  /** Global names that some input defines as anything else. */
  data: Set<string>;
  /** Names that some input leaves undefined and calls directly. */
  called: Set<string>;
  /** Names that some input leaves undefined and uses in another way. */
  taken: Set<string>;
  /** Global names for which some input can have no stub, and why. */
  kept: Map<string, SkipReason>;
  /** For each name of a function that can be interposed, those of its names that are hidden. */
  hiddenAliases: Map<string, string[]>;
  expectations: Expectations;
  /** Known only to a link. No name can then be interposed. */
  isForExecutable?: boolean;
}

export function emptyRunFacts(): RunFacts {
  return {
    functions: new Set(),
    data: new Set(),
    called: new Set(),
    taken: new Set(),
    kept: new Map(),
    hiddenAliases: new Map(),
    expectations: { byName: new Map(), forwards: new Map() },
  };
}

export function needsKeptAddresses({ jumpTable, jumpTableFor }: Settings): boolean {
  return jumpTable || !jumpTableFor.isEmpty;
}

export function needsExpectations({ xray, localCalls }: Settings): boolean {
  return xray || localCalls === 'preserve';
}

const enum Seen {
  Called = 1,
  Taken = 2,
}

export function whyRunKeepsAddress(facts: RunFacts, names: string[]): SkipReason | undefined {
  for (const name of names) {
    if (facts.kept.has(name)) return facts.kept.get(name);
    const isTaken = (alias: string) => facts.taken.has(alias);
    if (facts.hiddenAliases.get(name)?.some(isTaken)) return 'interposable-alias';
  }
  return undefined;
}

/** `interposable-alias` replaces no other reason, since a link may find that it does not apply. */
export function keepAddress({ kept }: RunFacts, name: string, reason: SkipReason): void {
  if (reason !== 'interposable-alias' || !kept.has(name)) kept.set(name, reason);
}

export function collectKeptAddresses(analysis: Analysis, usages: Usages, facts: RunFacts): void {
  const { symbols } = analysis.object;
  const kept = new KeptAddresses(analysis, usages);
  for (const region of analysis.functions) {
    const globals = region.symbol.symbols.filter((id) => !symbols.isLocal(id));
    const reason = kept.ofFunction(region);
    const hidden = globals.filter((id) => !isInterposable(analysis, id));
    const isMixed = hidden.length > 0 && kept.canBeInterposed(region);
    for (const id of reason || isMixed ? globals : []) {
      if (reason) keepAddress(facts, symbols.name(id), reason);
      else
        facts.hiddenAliases.set(
          symbols.name(id),
          hidden.map((each) => symbols.name(each)),
        );
    }
  }
  for (const [id, { takers }] of usages.named) {
    const reason = symbols.section(id) === 0 && takers.length > 0 && kept.ofDeclared(id);
    if (reason) keepAddress(facts, symbols.name(id), reason);
  }
}

export function collectExpectations(
  surroundings: Surroundings,
  conventions: Conventions,
  { expectations }: RunFacts,
): void {
  const { object } = surroundings.analysis;
  const { symbols } = object;
  // A pointer, and the choice of a resolver, may be any that the object takes.
  const taken: string[] = [];
  usesOfSymbols(object).forEach((seen, id) => {
    if (seen & Seen.Taken && symbols.section(id) === 0) taken.push(symbols.name(id));
  });
  for (const owner of surroundings.owners()) {
    const graph = surroundings.graphOf(owner);
    const globals = owner.symbol?.symbols.filter((id) => !symbols.isLocal(id)) ?? [];
    for (const id of globals.filter((each) => symbols.type(each) === STT.GNU_IFUNC))
      for (const name of taken) addForward(expectations, symbols.name(id), name);
    for (const block of graph.blocks) {
      const { exit, symbol } = block;
      const expected = conventions.expectedOfOtherInput(graph, block);
      if (expected) {
        for (const name of symbol === 0 ? taken : [symbols.name(symbol)])
          addExpectation(expectations, name, expected);
      }
      if (exit === Exit.TailCall && symbol !== 0 && !block.to)
        for (const id of globals) addForward(expectations, symbols.name(id), symbols.name(symbol));
    }
  }
}

function usesOfSymbols({ symbols, sections, machine }: ElfObject): Uint8Array {
  const arch = architectureOf(machine);
  const seen = new Uint8Array(symbols.count);
  for (const { relocations, isLoaded } of sections) {
    for (let index = 0; relocations && isLoaded && index < relocations.count; index++) {
      const kind = arch.relocationType(relocations.type(index)).kind;
      const isCall = kind === RelocationKind.Plt || kind === RelocationKind.Branch;
      seen[relocations.symbol(index)]! |= isCall ? Seen.Called : Seen.Taken;
    }
  }
  return seen;
}

export function collectNames(object: ElfObject, facts: RunFacts): void {
  const { symbols, sections } = object;
  const seen = usesOfSymbols(object);
  for (let id = 1; id < symbols.count; id++) {
    if (symbols.isLocal(id)) continue;
    const home = symbols.section(id);
    if (home === 0) {
      if (seen[id]! & Seen.Called) facts.called.add(symbols.name(id));
      if (seen[id]! & Seen.Taken) facts.taken.add(symbols.name(id));
    } else if (symbols.isFunction(id)) facts.functions.add(symbols.name(id));
    else if (symbols.type(id) !== STT.NOTYPE || !sections[home]?.isCode)
      facts.data.add(symbols.name(id));
  }
}
