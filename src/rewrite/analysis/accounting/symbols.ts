/**
 * A symbol in code is explained if it is a function with its own extent, a second entry that the
 * function runs into, a part, data, or a label. Whatever else only makes sense if something finds
 * the code by counting bytes, as another object may do.
 */
import { readI32 } from '../../../bytes/integers';
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import type { Region } from '../model/code';
import { pinBetween } from '../model/pin-code';
import { compilerOf, isCfiEntry, isCfiSection, mayHoldCfiTable, SourceFiles } from '../producers';
import { type Reach, Reached } from './addresses';
import { holdRegions, holdSection, placeName } from './hold';

const IN_CFI_TABLE = "it is an entry of clang's CFI jump table";

export function accountForSymbols(analysis: Analysis, reach: Reach): void {
  const { distances, words } = accountForOtherTypes(analysis);
  const hasCfiTable = mayHoldCfiTable(analysis.object);
  const sources = new SourceFiles(analysis.object);
  for (const code of analysis.codes) {
    const { regions } = code;
    if (isCfiSection(code.section)) holdSection(code, 'unexplained-symbol', IN_CFI_TABLE);
    for (let index = 0; index < regions.length && !code.isHeld; index++) {
      const region = regions[index]!;
      if (region.findings.obstacle) continue;
      if (region.next) {
        accountForExtent(analysis, region);
        if (isOrphan(reach, region.next)) accountForOrphans(analysis, reach, sources, region);
      }
      if (distances) accountForDistance(region, distances);
      if (distances && region.symbol?.isGlobal) accountForReach(region, distances);
      const sizes = words?.get(region.codeEnd - region.start);
      if (sizes) accountForSize(region, sizes);
      if (hasCfiTable && isCfiEntry(analysis, region)) holdCfiTable(analysis, region);
    }
  }
}

/** The names of words that may be a size, by the function's name in lower case, or under ANY. */
type Sizes = Map<string, string>;
const ANY = '';
const NAMES_A_SIZE = /^(?:size_?(?:of_?)?(.+)|(.+?)[_.]*(?:code_?)?(?:size|sz|len|length|bytes))$/;

/** The numbers that other objects can get by a name. */
interface Numbers {
  /** Those that absolute symbols stand for. */
  distances: Set<number> | undefined;
  /** Words of data, by their value. Only where no compiler has left a mark. */
  words: Map<number, Sizes> | undefined;
}

function accountForOtherTypes(analysis: Analysis): Numbers {
  const { symbols } = analysis.object;
  let distances: Numbers['distances'];
  let words: Numbers['words'];
  for (const id of analysis.otherSymbols) {
    const type = symbols.type(id);
    const code = codeOfSymbol(analysis, id);
    if (!code) (distances ??= new Set()).add(symbols.value(id));
    else if (type > STT.FILE)
      holdSection(code, 'unexplained-symbol', `${symbols.name(id)} has type ${type}`);
  }
  for (let id = 1, { count } = symbols; id < count; id++) {
    if (symbols.type(id) > STT.OBJECT || symbols.section(id) <= 0 || symbols.isLocal(id)) continue;
    if (symbols.size(id) <= 8) words = addWord(analysis, id, words);
  }
  return { distances, words: words && !compilerOf(analysis.object) ? words : undefined };
}

/**
 * `size: .quad end - start` is a word that equals a function's size. Compiled variables do so by
 * chance, but they have a type. With one, a word counts only if it is named after the function.
 */
function addWord({ object, codeOf }: Analysis, id: number, known: Numbers['words']) {
  const { symbols, sections } = object;
  const { data } = sections[symbols.section(id)]!;
  const at = symbols.value(id);
  if (at + 4 > data.length || codeOf[symbols.section(id)]?.isInstruction(at)) return known;
  const value = readI32(data, at);
  if (value <= 0) return known;
  const name = symbols.name(id);
  const owner =
    symbols.type(id) === STT.OBJECT
      ? NAMES_A_SIZE.exec(name.toLowerCase())?.slice(1).join('')
      : ANY;
  if (owner === undefined) return known;
  const words = known ?? new Map<number, Sizes>();
  return words.set(value, (words.get(value) ?? new Map<string, string>()).set(owner, name));
}

function accountForSize(region: Region, sizes: Sizes): void {
  const names = region.symbol?.names.map((name) => name.toLowerCase());
  const word = sizes.get(names?.find((name) => sizes.has(name)) ?? ANY);
  if (word) holdRegions(region, region, 'unexplained-symbol', `${word} equals its size`);
}

/** `.set size, end - start` leaves a global number that equals the distance, and nothing else. */
function accountForDistance(region: Region, distances: Set<number>): void {
  const { start, codeEnd, limit, next } = region;
  const isStride = next !== undefined && distances.has(limit - start);
  if (codeEnd === start || !(isStride || distances.has(codeEnd - start))) return;
  const cause = 'an absolute symbol equals the size of a function, or its distance from the next';
  holdRegions(region, isStride ? next : region, 'unexplained-symbol', cause);
}

/**
 * Each number is tried from every function, so their count is bounded. An object with more is a
 * list of constants.
 */
const MOST_DISTANCES = 64;

/**
 * Another object can add a global number to a global function to reach a later function, as in
 * `call first + distance`.
 */
function accountForReach(region: Region, distances: Set<number>): void {
  if (distances.size > MOST_DISTANCES) return;
  const { code, start } = region;
  for (const distance of distances) {
    if (distance > 0 && code.regionAt(start + distance).start === start + distance)
      pinBetween(code, start, Side.Entry, start + distance, Side.Entry);
  }
}

/** One size or unwind entry over several functions makes them pieces of one routine. */
function accountForExtent({ unwind: { frames } }: Analysis, region: Region): void {
  const { frameId } = region;
  const frameEnd = region.hasFrame ? frames.start(frameId) + frames.length(frameId) : 0;
  const end = Math.max(region.end, frameEnd);
  let last = region;
  let areSecondEntries = true;
  for (; last.next && last.next.start < end; last = last.next) {
    areSecondEntries &&= last.findings.fallsThrough && last.next.start < region.end;
    // The next region reaches at least as far, and will hold the rest when its turn comes. Stopping
    // here keeps nested sizes from taking quadratic time.
    if (areSecondEntries && last.next.end >= end) return;
  }
  if (areSecondEntries) return;
  const cause = `one size or unwind entry covers all functions from ${placeName(region.code, region.start)}`;
  holdRegions(region, last, 'unexplained-symbol', cause);
}

function isOrphan({ ways }: Reach, { functionIndex, symbol, previous }: Region): boolean {
  if (functionIndex < 0 || ways[functionIndex] !== 0) return false;
  return !symbol!.isGlobal && !previous!.findings.fallsThrough;
}

/** A local function that nothing refers to is dead, or is found from the address before it. */
function accountForOrphans(
  { object: { symbols } }: Analysis,
  reach: Reach,
  sources: SourceFiles,
  base: Region,
): void {
  const { ways, transfers } = reach;
  const { code, functionIndex, findings } = base;
  const isTaken = functionIndex >= 0 && (ways[functionIndex]! & Reached.ByPointer) !== 0;
  const isLabel = (id: number) => !symbols.isFunction(id) && !symbols.isLocal(id);
  const isExported = base.symbol?.hasAliases && base.symbol.symbols.some(isLabel);
  if (!isTaken && !isExported && !findings.hasHiddenLabels) return;
  let last = base;
  while (last.next && isOrphan(reach, last.next)) last = last.next;
  // Compilers keep unused functions too. They name their source, and most give an unwind entry.
  const isCompiled = () =>
    (last.isSized && sources.isCompiled(last.symbol!.symbols[0]!)) ||
    (last.hasFrame && !transfers.anyGoesToForeignSum(code));
  if (!isExported && isCompiled()) return;
  const cause = `nothing refers to ${last.symbol!.names[0]}, which follows an address that is taken`;
  holdRegions(base, last, 'unexplained-symbol', cause);
}

function holdCfiTable(analysis: Analysis, first: Region): void {
  let last = first;
  while (last.next && isCfiEntry(analysis, last.next)) last = last.next;
  holdRegions(first, last, 'unexplained-symbol', IN_CFI_TABLE);
}
