/**
 * What each file of a link tells about names, as data that can be cached.
 *
 * Jump tables and preserved calls need the facts of the whole run, so a change in one object could
 * change the rewrite of every other. But a rewrite asks only about the names that its file mentions,
 * so its result is keyed by the facts on those names, and libcrypto.a stays cached while `main.o` is
 * edited.
 */
import { SHT, STT } from '../elf/constants';
import { readObject, readSymbols } from '../elf/read';
import { learnNeeds } from '../rewrite/rewrite-object';
import {
  collectNames,
  emptyRunFacts,
  keepAddress,
  needsKeptAddresses,
  type RunFacts,
} from '../rewrite/run-facts';
import { addExpectation, addForward, type Expectation } from '../rewrite/scratch-live/expectations';
import { Studies } from '../rewrite/studies';
import type { Settings } from '../settings';
import type { SkipReason } from '../skip-reasons';
import type { LinkShape } from './linker-arguments';
import { gccLtoDefinitions } from './lto';
import { settleFacts } from './settle-facts';

export interface FileFacts {
  functions: string[];
  data: string[];
  called: string[];
  taken: string[];
  kept: [string, SkipReason][];
  hiddenAliases: [string, string[]][];
  expected: [string, Expectation][];
  forwards: [string, string[]][];
  /** Definitions in code that this run does not rewrite. */
  outsideFunctions: string[];
  outsideData: string[];
  mentioned: string[];
  /** Only for a place with several names does it matter which of them other files take. */
  aliased: string[];
}

function definitionsIn(files: readonly Uint8Array[]) {
  const outsideFunctions: string[] = [];
  const outsideData: string[] = [];
  for (const bytes of files) {
    const object = readObject(bytes);
    const dynamic = object.sections.find(({ type }) => type === SHT.DYNSYM);
    const symbols = dynamic ? readSymbols(object.sections, dynamic.id) : object.symbols;
    for (const [name, isFunction] of gccLtoDefinitions(object))
      (isFunction ? outsideFunctions : outsideData).push(name);
    for (let id = 1; id < symbols.count; id++) {
      if (symbols.isLocal(id) || symbols.section(id) === 0 || symbols.type(id) === STT.NOTYPE)
        continue;
      (symbols.isFunction(id) ? outsideFunctions : outsideData).push(symbols.name(id));
    }
  }
  return { outsideFunctions, outsideData };
}

export function learnFile(
  rewritten: readonly Uint8Array[],
  untouched: readonly Uint8Array[],
  settings: Settings,
  studies = new Studies(),
): FileFacts {
  const facts = emptyRunFacts();
  const mentioned = new Set<string>();
  const aliased = new Set<string>();
  for (const bytes of rewritten) {
    const object = studies.read(bytes);
    collectNames(object, facts);
    learnNeeds(bytes, settings, facts, studies);
    const { symbols } = object;
    const byPlace = new Map<string, string>();
    for (let id = 1; id < symbols.count; id++) {
      const name = symbols.name(id);
      mentioned.add(name);
      if (symbols.section(id) === 0 || symbols.type(id) === STT.SECTION) continue;
      const place = `${symbols.section(id)} ${symbols.value(id)}`;
      if (byPlace.has(place)) aliased.add(name).add(byPlace.get(place)!);
      else byPlace.set(place, name);
    }
  }
  return {
    functions: [...facts.functions],
    data: [...facts.data],
    called: [...facts.called],
    taken: [...facts.taken],
    kept: [...facts.kept],
    hiddenAliases: [...facts.hiddenAliases],
    expected: [...facts.expectations.byName],
    forwards: [...facts.expectations.forwards],
    ...definitionsIn(untouched),
    mentioned: [...mentioned],
    aliased: [...aliased],
  };
}

type NameList = 'functions' | 'data' | 'called' | 'taken' | 'outsideFunctions' | 'outsideData';
const NO_NAMES: string[] = [];

/** `sure` are those of `files` that the link takes whether or not it needs them. */
export function mergeFacts(
  files: readonly FileFacts[],
  sure: readonly FileFacts[],
  shape: LinkShape,
): RunFacts {
  // A Set takes in a whole list far faster than one name after another.
  const all = (...keys: NameList[]) =>
    new Set(NO_NAMES.concat(...keys.flatMap((key) => files.map((file) => file[key]))));
  const facts = emptyRunFacts();
  facts.functions = all('functions');
  facts.data = all('data', 'outsideData');
  facts.called = all('called', 'outsideFunctions');
  facts.taken = all('taken');
  for (const file of files) {
    for (const [name, reason] of file.kept) keepAddress(facts, name, reason);
    for (const [name, aliases] of file.hiddenAliases) facts.hiddenAliases.set(name, aliases);
    for (const [name, expected] of file.expected)
      addExpectation(facts.expectations, name, expected);
    for (const [from, names] of file.forwards) {
      for (const name of names) addForward(facts.expectations, from, name);
    }
  }
  settleFacts(facts, sure, shape);
  return facts;
}

/** Everything that the rewrite of `file` can learn from `facts`. */
export function factsSeenBy(file: FileFacts, facts: RunFacts, settings: Settings): string {
  const { functions, data, called, taken, kept, hiddenAliases, expectations } = facts;
  const aliased = new Set(file.aliased);
  const forStubs = (name: string) => [
    // A call only proves a function, which matters no more once a definition is known.
    functions.has(name) ? 'defined' : called.has(name),
    data.has(name),
    aliased.has(name) && taken.has(name),
    kept.get(name),
    hiddenAliases.get(name)?.some((alias) => taken.has(alias)),
  ];
  const makesStubs = needsKeptAddresses(settings);
  return JSON.stringify(
    file.mentioned.map((name) => [expectations.byName.get(name), makesStubs && forStubs(name)]),
  );
}
