import { architectureOf } from '../../architectures';
import { allocateBytes, allocateWords } from '../../bytes/pool';
import { Side } from '../../elf/address-map';
import { isKernelObject } from '../../elf/kernel';
import type { ElfObject } from '../../elf/object';
import { Role } from '../../functions/discover';
import { NOTHING } from '../../lists';
import type { Lockstep } from '../../lockstep';
import { readUnwindInfo } from '../../unwind/eh-frame';
import { OrcTable } from '../../unwind/orc';
import { withKernelConvention } from '../kernel/convention';
import { claimRecords, findFtraceCalls, guardEntries } from '../kernel/entries';
import { describePatches } from '../kernel/patches';
import {
  addTableReferences,
  pinSites,
  separateReplacements,
  tieJumpLabels,
  traceSites,
} from '../kernel/sites';
import { type KernelTables, readKernelTables } from '../kernel/tables';
import { account } from './accounting/account';
import { holdSection, placeName } from './accounting/hold';
import { findKeeperCalls, findWrappers } from './code/earlier-hooks';
import { findRecordedFunctions, measureRecordedPads } from './code/existing-pads';
import { FlowDecoder } from './code/follow-flow';
import { listFunctions, promoteCalledSymbols } from './code/functions';
import { doubtCallsOfStrippedModule, doubtCallsOfStrippedObject } from './code/nameless-code';
import { joinRemainingParts } from './code/parts';
import { buildRegions } from './code/regions';
import { GapClassifier } from './code/unreached-bytes';
import { type Analysis, forEachLandingPad } from './model/analysis';
import { Mark, type Region, Use } from './model/code';
import { ControlLog } from './model/control-log';
import type { KernelFacts } from './model/kernel';
import { pinBody } from './model/pin-code';
import { Twins } from './model/twins';
import { attachInstruction, markRelocations } from './references/from-code';
import { readTables } from './references/from-data';
import { resolvePointerTables } from './references/pointer-tables';
import { findLabelArithmetic } from './switches/label-arithmetic';
import { readSwitchTables } from './switches/switch-tables';

const offsetTables = () => require('./offset-tables/find') as typeof import('./offset-tables/find');

export interface AnalysisOptions {
  /** The names under which this run writes patch records. */
  recordSections: ReadonlySet<string>;
  /** Whether a feature may want to insert code in the middle of functions. */
  editsInside: boolean;
  /** Whether the user has named a symbol as a function. */
  isVouchedFor(name: string): boolean;
}

function startAnalysis(object: ElfObject): Analysis {
  const arch = architectureOf(object.machine);
  const kernel: KernelFacts | undefined = isKernelObject(object)
    ? {
        orc: OrcTable.read(object, arch.kernelCoder.relativeRelocation),
        ftracePrefixes: new Set(),
        ftraceCalls: new Set(),
      }
    : undefined;
  return {
    object,
    arch: kernel ? withKernelConvention(arch) : arch,
    kernel,
    unwind: readUnwindInfo(object),
    codes: [],
    codeOf: [],
    isInCode: allocateBytes(object.symbols.count),
    otherSymbols: [],
    hasOtherRoles: false,
    mayHaveOpaque: false,
    functions: [],
    references: [],
    twins: new Twins(),
    controls: new ControlLog(),
    switchTables: [],
    computedJumps: [],
    unknownTables: [],
    customTables: new Set(),
    doubts: NOTHING,
    warnings: [],
  };
}

export function analyse(
  objects: Lockstep<ElfObject>,
  options: AnalysisOptions,
): Lockstep<Analysis> {
  const all = objects.map(startAnalysis);
  all.each(buildRegions);
  // Taken addresses come first: they tell the decoding where data may start.
  const found = all.map((analysis) => findAddresses(analysis, options));
  all.each((analysis, member) => decode(analysis, options, found.at(member).sites));
  all.each((analysis, member) => resolveAddresses(analysis, found.at(member)));
  all.each((analysis, member) => describeFunctions(analysis, options, found.at(member).sites));
  account(all, options.isVouchedFor);
  all.each(({ controls }) => controls.release());
  return all;
}

/** What the relocations show before any instruction is decoded. */
interface Addresses {
  readonly sites: KernelTables | undefined;
  readonly tables: ReturnType<typeof readTables>;
  readonly referenceCount: number;
}

function findAddresses(analysis: Analysis, { recordSections }: AnalysisOptions): Addresses {
  const sites = analysis.kernel && readKernelTables(analysis);
  if (sites) separateReplacements(sites);
  findKeeperCalls(analysis);
  for (const code of analysis.codes) markRelocations(analysis, code);
  const tables = readTables(analysis, recordSections, sites?.sections);
  if (sites) {
    addTableReferences(analysis, sites);
    findFtraceCalls(analysis, sites);
    tables.patchRecords = claimRecords(analysis, tables.patchRecords, recordSections);
  }
  findRecordedFunctions(analysis.arch, tables.patchRecords);
  return { sites, tables, referenceCount: analysis.references.length };
}

function resolveAddresses(analysis: Analysis, { tables, referenceCount }: Addresses): void {
  attachInstructions(analysis, referenceCount);
  if (analysis.hasOtherRoles) {
    promoteCalledSymbols(analysis);
    findWrappers(analysis);
  }
  if (tables.patchRecords.length > 0) measureRecordedPads(analysis);
  resolvePointerTables(analysis, tables.pointers);
}

function describeFunctions(
  analysis: Analysis,
  options: AnalysisOptions,
  sites: KernelTables | undefined,
): void {
  if (analysis.hasOtherRoles) joinRemainingParts(analysis);
  markLoopsToEntry(analysis);
  pinLabelArithmetic(analysis, options);
  listFunctions(analysis);
  if (!sites) return doubtCallsOfStrippedObject(analysis);
  describePatches(analysis, sites);
  guardEntries(analysis);
  pinSites(sites);
  tieJumpLabels(analysis, sites);
  doubtCallsOfStrippedModule(analysis, sites);
}

/** The first `count` references were found before any instruction was. */
function attachInstructions(analysis: Analysis, count: number): void {
  const { references } = analysis;
  for (let index = 0; index < count; index++)
    if (references[index]!.from) attachInstruction(analysis, references[index]!);
}

function decode(
  analysis: Analysis,
  options: AnalysisOptions,
  sites: KernelTables | undefined,
): void {
  const decoder = new FlowDecoder(analysis);
  if (sites) traceSites(sites, decoder);
  const regions: Region[] = [];
  for (const code of analysis.codes) for (const region of code.regions) regions.push(region);
  for (const region of regions) {
    const { symbol, hasFrame } = region;
    if (symbol?.role === Role.Untyped && (hasFrame || symbol.names.some(options.isVouchedFor))) {
      symbol.role = Role.Entry;
    }
    if (hasFrame || (symbol && symbol.role !== Role.Untyped)) decoder.trace(region, region.start);
  }
  forEachLandingPad(analysis, (region, pad) => decoder.trace(region, pad));
  const gaps = new GapClassifier(analysis, decoder);
  classifyAllGaps(regions, gaps);

  if (!options.editsInside) return;
  const { adoptTables, declareTables, findComputedJumps } = offsetTables();
  const computed = findComputedJumps(analysis);
  if (computed.length === 0) return;
  for (const found of computed) {
    declareTables(found);
    for (const label of found.labels) decoder.trace(found.region, label);
  }
  classifyAllGaps(regions, gaps);
  for (const found of computed) adoptTables(analysis, found);
}

/**
 * Repeats until nothing new is decoded, since code that is found in one region can jump into a
 * region that was already done.
 */
function classifyAllGaps(regions: Region[], gaps: GapClassifier): void {
  const countsWhenDone = allocateWords(regions.length).fill(-1);
  for (let settled = false; !settled;) {
    settled = true;
    for (let index = 0; index < regions.length; index++) {
      const region = regions[index]!;
      if (countsWhenDone[index] === region.instructionCount) continue;
      settled = false;
      const endToEnd = gaps.classify(region);
      const isStale = region.findings.opaque.length > 0 && leadsIntoOpaque(region);
      countsWhenDone[index] = isStale ? -1 : region.instructionCount;
      if (endToEnd !== region.instructionCount)
        region.ownFindings().isDoubtful = hasOverlap(region);
    }
  }
}

/**
 * Whether bytes that were set aside as data have since been decoded. That happens when code that
 * was found behind them jumps back to them, and then the region must be looked at again.
 */
function leadsIntoOpaque({ code, findings }: Region): boolean {
  return findings.opaque.some(({ start }) => code.isInstruction(start));
}

/**
 * Whether two instructions share bytes, a sign that data was decoded. This idiom does not count,
 * since both readings end at the same byte:
 *
 *         je   1f
 *         lock
 *     1:  cmpxchg %ecx, (%rdi)
 */
function hasOverlap({ code: { marks }, start, codeEnd }: Region): boolean {
  for (let at = start, end = start; at < codeEnd; at++) {
    const length = marks[at]! & Mark.Length;
    if (length === 0) continue;
    if (at < end && at + length !== end) return true;
    end = at + length;
  }
  return false;
}

/** A jump from inside a function to its first instruction repeats the body, not the entry. */
function markLoopsToEntry({ references }: Analysis): void {
  for (const reference of references) {
    const { use, from, to, target } = reference;
    if (use !== Use.Jump || reference.isNamed || from?.owner !== to.owner) continue;
    if (target === to.start) reference.side = Side.Body;
    else if (target === to.limit) reference.side = Side.End;
  }
}

function pinLabelArithmetic(analysis: Analysis, { editsInside }: AnalysisOptions): void {
  const regions = findLabelArithmetic(analysis);
  for (const { region } of analysis.computedJumps) regions.delete(region);
  if (regions.size === 0) return;
  const coder = analysis.arch.switchCoder;
  // Only its table shows that a base at a function's end is not meant for the next function.
  const wanted = [...regions].filter(({ findings }) => editsInside || findings.hasBaseAtEnd);
  const explained = coder && wanted.length > 0 && readSwitchTables(analysis, coder, wanted);
  for (const region of regions) {
    if (explained && explained.has(region)) continue;
    region.ownFindings().hasHiddenLabels = region.findings.indirectJumps.length > 0;
    pinBody(region);
    const { code, codeEnd, findings, next } = region;
    if (findings.hasBaseAtEnd && codeEnd === next?.start) {
      const cause = `a switch counts from ${placeName(code, codeEnd)}, and its table could not be read`;
      holdSection(code, 'unexplained-address', cause);
    }
  }
}
