/**
 * Finds every way out of a function: its returns and tail calls.
 *
 * Neither mistake is harmless. A missed exit leaves the trace unbalanced. A hook's call at a jump
 * that stays in the function pushes onto the red zone, the bytes below the stack pointer in which a
 * leaf function keeps variables. So each return and jump is proved to leave or to stay, or the
 * function is skipped.
 */
import type { SkipReason } from '../../skip-reasons';
import type { Analysis } from '../analysis/model/analysis';
import { type FunctionRegion, Mark, type Region } from '../analysis/model/code';
import { Certainty } from '../analysis/model/opaque';
import { isOutlined } from '../scratch-live/outlined';
import { Verdict } from './dispatch';
import type { Block, Graph } from './graph';
import type { Surroundings } from './surroundings';
import { Exit, isWayOut } from './transfer';

export function findExits(
  surroundings: Surroundings,
  region: FunctionRegion,
): Block[] | SkipReason {
  const graph = surroundings.graphOf(region);
  const regions = region.withParts();
  if (regions.some(({ findings }) => findings.isUndecodable)) return 'undecodable';
  if (regions.some(hasUnreadEntry) || region.findings.hasStrayPart) return 'shared-code';
  if (hasSecondEntry(graph) || hasForeignLandingPads(surroundings.analysis, regions))
    return 'shared-code';
  // The function's first address is also a label, and it already has a pad. The entry sled would go
  // behind that pad, so a jump to the label would fire it again.
  if (graph.labels[0] === graph.blocks[0] && region.padEnd > region.start)
    return 'ambiguous-address';
  const exits: Block[] = [];
  for (const block of graph.blocks) {
    if (!isWayOut(block)) continue;
    const leaves = leavesFunction(surroundings, graph, block);
    if (typeof leaves === 'string') return leaves;
    if (leaves) exits.push(block);
  }
  return surroundings.isShared(region) ? 'shared-code' : exits;
}

/** A label inside the function leads to bytes that were not decoded, and that may return. */
function hasUnreadEntry({ code, end, isSized, findings }: Region): boolean {
  return findings.opaque.some(
    ({ start, certainty }) =>
      isSized &&
      start < end &&
      certainty === Certainty.LooksLikeCode &&
      code.marks[start]! & Mark.Taken,
  );
}

/**
 * Whether the function's exception handlers lie in a region that is not known as one of its parts.
 * Their returns would be missed.
 */
function hasForeignLandingPads({ unwind }: Analysis, regions: Region[]): boolean {
  return regions.some(({ frameId }) => {
    const lsda = unwind.frames.lsdas.get(frameId);
    if (!lsda || lsda.baseRelocation < 0) return false;
    const isBase = ({ code, start }: Region) =>
      code.section.id === lsda.landingPadSection && start === lsda.landingPadBase;
    return !regions.some(isBase);
  });
}

/**
 * Whether other objects can enter the function in the middle. An address counts as a label if a
 * pointer or a global symbol names it, so one that no pointer names must have such a symbol.
 */
function hasSecondEntry({ owner, labels, hasHiddenLabels }: Graph): boolean {
  if (labels.length === 0 || hasHiddenLabels || owner.findings.switchJumps.length > 0) return false;
  const targetsIn = (region: Region) => new Set(region.findings.labels.map(({ target }) => target));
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
  // An epilogue that LLVM outlined takes down the frame of the function that jumps to it, so that
  // jump leaves although the frame is still there. Such code keeps nothing in the red zone.
  const isOutlinedExit =
    isOutlined(graph.owner) || (block.to !== undefined && isOutlined(block.to));
  const isFrameGone = () => isOutlinedExit || surroundings.stackOf(graph).isFrameGone(block);
  switch (block.exit) {
    case Exit.Return:
      return isFrameGone() || 'unproved-exit';
    case Exit.TailCall: {
      if (block.to && !surroundings.isFunction(block.to)) return 'unproved-exit';
      if (thunkRegisterOf(surroundings, block) && (hasLabels(graph) || surroundings.hasStrayLabels))
        return 'unproved-exit';
      const isGone = isFrameGone();
      // With the frame gone this is a tail call, or else a jump to the function's end that never
      // runs. A sled does no harm on the latter, so the two need not be told apart.
      if (isGone !== false) return isGone ?? 'unproved-exit';
      return !surroundings.isJumpToEnd(block) && 'shared-code';
    }
    case Exit.IndirectJump: {
      const verdict = surroundings.dispatchesOf(graph).verdictOn(block);
      if (verdict === Verdict.Stays) return false;
      return (verdict === Verdict.Leaves && !surroundings.hasStrayLabels) || 'unproved-exit';
    }
    case Exit.FallsOff:
      return surroundings.runsOn(graph, block) && 'shared-code';
    default:
      return 'shared-code';
  }
}

const hasLabels = ({ labels }: Graph) => labels.length > 0;

/** The register that a jump to a retpoline goes through; 0 if the block ends in no such jump. */
export function thunkRegisterOf(
  { analysis: { arch, object } }: Surroundings,
  { symbol }: Block,
): number {
  return symbol === 0 ? 0 : arch.sledCoder.registerOfThunk(object.symbols.name(symbol));
}
