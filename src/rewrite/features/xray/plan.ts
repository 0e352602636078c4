/** `--xray`: a sled at the entry of each chosen function and at each of its exits. */
import { SledKind } from '../../../arch/sleds';
import { KEEPER_PREFIX, SLED_SUFFIX } from '../../../functions/discover';
import type { NameMatcher } from '../../../settings';
import type { SkipReason } from '../../../skip-reasons';
import type { Analysis } from '../../analysis/model/analysis';
import type { Code, FunctionRegion, Region } from '../../analysis/model/code';
import type { Block } from '../../flow/graph';
import { Exit } from '../../flow/transfer';
import type { Placed } from '../../planning/additions';
import { keeperFor } from '../../planning/keepers';
import type { PlannerInput } from '../../planning/planner-input';
import { addAtExit, addBehindPad, findEditableExits, insertionAt } from '../entry-and-exits';
import { countUses } from '../hook-functions';
import { Guards } from './guards';
import { hasLoop } from './loops';
import { type PlannedSled, SledTable, writeSledMaps } from './map';

export function planXRay(input: PlannerInput): void {
  const { analysis, settings, plan } = input;
  if (input.selected.length === 0) return;
  const present = countExistingSleds(analysis);
  const tables = new Map<Code, SledTable>();
  for (const region of input.selected) {
    const { outcome } = plan.ownEntry(region);
    const isAlways = matches(settings.xrayAlways, region);
    const isNever = matches(settings.xrayNever, region);
    if (present.has(region)) outcome.xray = { outcome: 'present', sleds: present.get(region)! };
    else if (isAlways || (!isNever && reachesThreshold(input, region))) {
      const sleds = input.whyNoCompanion(region) ?? addSleds(input, region);
      if (typeof sleds === 'string') plan.skip(region, 'xray', sleds);
      else {
        if (!tables.has(region.code)) tables.set(region.code, new SledTable());
        tables.get(region.code)!.add(region, isAlways, sleds);
        const guarded = sleds.filter(({ isGuarded }) => isGuarded).length;
        outcome.xray = { outcome: 'added', sleds: sleds.length, ...(guarded > 0 && { guarded }) };
        if (input.scratchLive().functions.has(region)) outcome.scratchLive = true;
      }
    }
    plan.shareWithLike(region);
  }
  if (tables.size > 0) plan.finishers.push((moves) => writeSledMaps(analysis, tables, moves));
}

function matches(matcher: NameMatcher, { symbol }: FunctionRegion): boolean {
  return !matcher.isEmpty && matcher.matches(symbol.names);
}

function countExistingSleds(analysis: Analysis): Map<Region, number> {
  const counts = countUses(analysis, [`${KEEPER_PREFIX}sled`]);
  for (const code of analysis.codes) {
    for (const sled of code.sleds) {
      const { owner } = code.regionAt(sled);
      counts.set(owner, (counts.get(owner) ?? 0) + 1);
    }
  }
  return counts;
}

function reachesThreshold(input: PlannerInput, region: Region): boolean {
  const graph = input.surroundings().graphOf(region);
  // A function with no instructions cannot run.
  const isLong = graph.instructionCount >= Math.max(input.settings.xrayThreshold, 1);
  return isLong || hasLoop(input.surroundings(), graph);
}

function addSleds(input: PlannerInput, region: FunctionRegion): PlannedSled[] | SkipReason {
  const { analysis } = input;
  const { sledCoder, hookCoder, unit } = analysis.arch;
  const exits = findEditableExits(input, region);
  if (typeof exits === 'string') return exits;
  const guards = new Guards(input.surroundings(), input.conventions(), region);
  const choices = exits.map((exit) => chooseAtExit(analysis, guards, exit));
  if (choices.some(({ insertion }) => !insertion)) return 'unproved-exit';

  const alignment = sledCoder.alignment > unit ? sledCoder.alignment : 1;
  const entry = guards.atEntry()
    ? guard(
        input,
        region,
        SledKind.Entry,
        addBehindPad(input, region, hookCoder.keeperCall.bytes),
        0,
      )
    : plain(SledKind.Entry, addBehindPad(input, region, sledCoder.entry, alignment), 0);
  const atExits = choices.map(({ kind, insertion, isGuarded }, at) => {
    const placed = addAtExit(input, exits[at]!, insertion!, isGuarded ? 1 : alignment);
    const { bodyAt } = insertion!;
    return isGuarded ? guard(input, region, kind, placed, bodyAt) : plain(kind, placed, bodyAt);
  });
  return [entry, ...atExits];
}

function chooseAtExit(analysis: Analysis, guards: Guards, exit: Block) {
  const { arch } = analysis;
  const { region, last } = exit;
  // A return through a thunk is a jump.
  const isReturn = exit.exit === Exit.Return && exit.symbol === 0;
  const kind = isReturn ? SledKind.Exit : SledKind.TailCall;
  const { bytes } = region.code;
  const unguarded = () =>
    isReturn
      ? arch.sledCoder.atReturn(bytes, last, arch.decode(bytes, last, region.limit))
      : insertionAt(analysis, exit, arch.sledCoder.entry);
  const insertion = guards.atExit(exit, isReturn) ? undefined : unguarded();
  if (insertion) return { kind, insertion, isGuarded: false };
  return {
    kind,
    insertion: insertionAt(analysis, exit, arch.hookCoder.keeperCall.bytes),
    isGuarded: true,
  };
}

function plain(kind: SledKind, placed: Placed, offset: number): PlannedSled {
  return { kind, placed, offset, isGuarded: false };
}

/** Adds a stub that holds the sled, for the call of a keeper that lies `offset` bytes into `call`. */
function guard(
  input: PlannerInput,
  region: FunctionRegion,
  kind: SledKind,
  call: Placed,
  offset: number,
): PlannedSled {
  const { additions, analysis } = input;
  const { bytes, sledAt } = analysis.arch.hookCoder.sledStub(kind === SledKind.Exit);
  const stub = additions.addHelper(region, SLED_SUFFIX, bytes);
  const keeper = keeperFor(analysis.arch, 'sled', input.surroundings().extensions);
  additions.callKeeper(call, offset, keeper, stub);
  return { kind, placed: stub, offset: sledAt, isGuarded: true };
}
