/**
 * Finds every way out of a function, and the code that gives each its sled.
 *
 * A missed exit unbalances the trace, and a sled on a jump that stays overwrites the red zone.
 * So each return and jump is proved to be one or the other, or the function gets no sleds.
 */
import { fieldOffsetOf } from '../../../arch/instruction';
import { SledKind, type SledPatch } from '../../../arch/sleds';
import type { SkipReason } from '../../../skip-reasons';
import { type Analysis, type FunctionRegion, Mark, type Region } from '../../analysis/model';
import { Verdict } from '../../flow/dispatch';
import { type Block, type Graph, stepThrough } from '../../flow/graph';
import { Exit } from '../../flow/transfer';
import { passesStaticChain, whyRegistersAreLost } from './registers';
import type { Surroundings } from './surroundings';

export interface ExitSled {
  readonly block: Block;
  readonly kind: SledKind;
  readonly patch: SledPatch;
}

export function findExitSleds(
  surroundings: Surroundings,
  region: FunctionRegion,
): ExitSled[] | SkipReason {
  const graph = surroundings.graphOf(region);
  const regions = region.withParts();
  if (regions.some(({ quirks }) => quirks.isUndecodable)) return 'undecodable';
  if (hasSecondEntry(graph) || hasForeignLandingPads(surroundings.analysis, regions))
    return 'shared-code';
  // A jump to such a label would run the entry sled again.
  if (graph.labels[0] === graph.blocks[0] && region.padEnd > region.start)
    return 'ambiguous-address';
  const exits: Block[] = [];
  for (const block of graph.blocks) {
    const leaves = leavesFunction(surroundings, graph, block);
    if (typeof leaves === 'string') return leaves;
    if (leaves) exits.push(block);
  }
  const hazard = surroundings.hazardOf(region);
  if (hazard === 'shared-code') return hazard;
  const reason = whyRegistersAreLost(surroundings, region, exits) ?? hazard;
  if (reason) return reason;
  const sleds = exits.map((block) => sledAt(surroundings, graph, block));
  return sleds.every((sled) => sled !== undefined) ? sleds : 'unproved-exit';
}

/** Landing pads in a region that is not known as a part lead to returns that would be missed. */
function hasForeignLandingPads({ unwind }: Analysis, regions: Region[]): boolean {
  return regions.some(({ frameId }) => {
    const lsda = unwind.frames.lsdas.get(frameId);
    if (!lsda || lsda.baseRelocation < 0) return false;
    const isBase = ({ code, start }: Region) =>
      code.section.id === lsda.landingPadSection && start === lsda.landingPadBase;
    return !regions.some(isBase);
  });
}

/** A label that no pointer explains is there for a global symbol. */
function hasSecondEntry({ owner, labels, hasHiddenLabels }: Graph): boolean {
  if (labels.length === 0 || hasHiddenLabels || owner.quirks.switchJumps.length > 0) return false;
  const targetsIn = (region: Region) => new Set(region.quirks.labels.map(({ target }) => target));
  const explained = new Map(owner.withParts().map((region) => [region, targetsIn(region)]));
  return labels.some(
    ({ region, start }) => start > region.start && !explained.get(region)!.has(start),
  );
}

function leavesFunction(
  surroundings: Surroundings,
  graph: Graph,
  block: Block,
): boolean | SkipReason {
  const isFrameGone = () => surroundings.stackOf(graph).isFrameGone(block);
  switch (block.exit) {
    case Exit.Return:
      return isFrameGone() || 'unproved-exit';
    case Exit.TailCall: {
      if (block.to && !surroundings.isFunction(block.to)) return 'unproved-exit';
      if (thunkRegisterOf(surroundings, block) && (hasLabels(graph) || surroundings.hasStrayLabels))
        return 'unproved-exit';
      const isGone = isFrameGone();
      // A sled on a jump that never runs does no harm.
      if (isGone !== false) return isGone ?? 'unproved-exit';
      return block.mayBeEnd ? false : 'shared-code';
    }
    case Exit.IndirectJump: {
      const verdict = surroundings.dispatchesOf(graph).verdictOn(block);
      if (verdict === Verdict.Stays) return false;
      return (verdict === Verdict.Leaves && !surroundings.hasStrayLabels) || 'unproved-exit';
    }
    case Exit.Stray:
      return 'shared-code';
    case Exit.FallsOff:
      return surroundings.runsOn(graph, block) && 'shared-code';
    default:
      return false;
  }
}

const hasLabels = ({ labels }: Graph) => labels.length > 0;

function thunkRegisterOf({ analysis: { arch, object } }: Surroundings, { symbol }: Block): number {
  return symbol === 0 ? 0 : arch.sledCoder.registerOfThunk(object.symbols.name(symbol));
}

function sledAt(surroundings: Surroundings, graph: Graph, block: Block): ExitSled | undefined {
  const { analysis } = surroundings;
  const { arch } = analysis;
  const { region, last, symbol } = block;
  const { bytes, marks } = region.code;
  const instruction = arch.decode(bytes, last, region.limit);
  // A return through a thunk is a jump.
  if (block.exit === Exit.Return && symbol === 0) {
    const patch = arch.sledCoder.atReturn(bytes, last, instruction);
    return patch && { block, kind: SledKind.Exit, patch };
  }
  let inputs = thunkRegisterOf(surroundings, block);
  stepThrough(analysis, block, (at, { general }) => {
    if (at === last) inputs |= general.reads;
  });
  if (passesStaticChain(surroundings, graph, block)) inputs |= arch.convention.staticChain;
  const isRelocated = (marks[last + fieldOffsetOf(instruction)]! & Mark.Relocated) !== 0;
  const patch = arch.sledCoder.atTailCall(bytes, last, instruction, isRelocated, inputs);
  return patch && { block, kind: SledKind.TailCall, patch };
}
