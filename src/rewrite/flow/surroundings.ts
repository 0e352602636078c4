/** What the rest of the object shows about a function: how it is entered, and what is taken from it. */
import type { Analysis } from '../analysis/model/analysis';
import { type Region, Use } from '../analysis/model/code';
import { RegionNumbers } from '../analysis/model/region-numbers';
import { compilerOf } from '../analysis/producers';
import type { ScratchLive } from '../scratch-live/find';
import { isOutlined } from '../scratch-live/outlined';
import { flowForward } from './dataflow';
import { Dispatches, LabelSources } from './dispatch';
import type { Block, Graph, Graphs } from './graph';
import type { StackWalk } from './stack';
import { entersAtTop, Exit, isWayOut } from './transfer';

export class Surroundings {
  private readonly shared = new Set<Region>();
  readonly graphs: Graphs;
  readonly stackOf: (graph: Graph) => StackWalk;
  readonly dispatchesOf: (graph: Graph) => Dispatches;
  /** Whether any path leaves the function. */
  readonly hasExit: (graph: Graph) => boolean;
  /** By block. Not all can run: `-mharden-sls` puts a barrier behind each return. */
  private readonly reachableIn: (graph: Graph) => Int32Array;
  private allOwners: Region[] | undefined;
  private labelSources: LabelSources | undefined;
  /** The regions that some call leads to. That shows a function, since a part is only jumped to. */
  private readonly called = new RegionNumbers();
  /**
   * Whether a pointer leads into code that is not known as a function's. That code may be a part of
   * any function, so no indirect jump in the object can be proved to be a tail call.
   */
  readonly hasStrayLabels: boolean;
  /** The Extensions that any code of the object uses. */
  readonly extensions: number = 0;
  readonly compiler: ReturnType<typeof compilerOf>;

  constructor(
    readonly analysis: Analysis,
    readonly scratchLive: ScratchLive,
  ) {
    const graphs = (this.graphs = scratchLive.calls.graphs);
    this.stackOf = scratchLive.stackOf;
    this.dispatchesOf = graphs.memoize((graph) => this.findDispatches(graph));
    this.hasExit = graphs.memoize(({ blocks }) => blocks.some(isWayOut));
    this.reachableIn = graphs.memoize(findReachable);
    for (const { use, to, target } of analysis.references) {
      if (use === Use.Call && target === to.start) this.called.add(to);
    }
    this.hasStrayLabels = analysis.references.some(
      ({ use, to, target }) =>
        (use === Use.Address || use === Use.Case) &&
        !this.isFunction(to.owner) &&
        to.code.isInstruction(target),
    );
    this.compiler = compilerOf(analysis.object);
    for (const owner of this.owners()) {
      const graph = this.graphOf(owner);
      this.extensions |= graph.extensions;
      for (const block of graph.blocks) this.noteEntry(graph, block);
    }
  }

  /** The functions, and the code that has no symbol. */
  owners(): readonly Region[] {
    const isOwner = (region: Region) =>
      region.owner === region && region.instructionCount > 0 && !region.isHelper;
    return (this.allOwners ??= this.analysis.codes.flatMap(({ regions }) =>
      regions.filter(isOwner),
    ));
  }

  /**
   * Whether other code enters the function in any way but a call or a tail call: by running on into
   * it, by a jump into its middle, or by a jump that brings a frame along.
   */
  isShared(region: Region): boolean {
    return this.shared.has(region);
  }

  graphOf(owner: Region): Graph {
    return this.graphs.of(owner);
  }

  /** A function whose symbol was stripped looks like a part, so being called also counts. */
  isFunction(region: Region): boolean {
    return region.functionIndex >= 0 || region.code.holdsStubs || this.called.has(region);
  }

  /**
   * Whether a block that runs past its function's end goes on into the next. Compilers leave
   * such blocks where they know that nothing runs, mostly behind a call and with a frame.
   */
  runsOn(graph: Graph, block: Block): boolean {
    const stack = this.stackOf(graph);
    if (
      !this.reachableIn(graph)[block.index] ||
      graph.owner.findings.obstacle === 'signal-trampoline'
    )
      return false;
    const { next } = block.region;
    if (stack.isFrameGone(block) !== false) return true;
    return (
      next !== undefined && !next.isPart && this.stackOf(this.graphOf(next.owner)).borrowsFrame()
    );
  }

  /**
   * For a jump that still has a frame and goes to the function's own end: whether that only means
   * "unreachable". It does unless the code that starts there takes the frame down.
   */
  isJumpToEnd({ mayBeEnd, to }: Block): boolean {
    return mayBeEnd && !this.stackOf(this.graphOf(to!.owner)).borrowsFrame();
  }

  private findDispatches(graph: Graph): Dispatches {
    const sources = (this.labelSources ??= new LabelSources(this.analysis)).of(graph.owner);
    const lostIn = (call: Block) => this.scratchLive.general.destroyedBy(call);
    return new Dispatches(this.analysis, graph, this.stackOf(graph), sources, lostIn);
  }

  private noteEntry(graph: Graph, block: Block): void {
    const { exit, to, target, region } = block;
    if (exit === Exit.FallsOff && region.next && this.runsOn(graph, block)) {
      this.shared.add(region.next.owner);
    }
    if (!to || exit === Exit.Inner || exit === Exit.Stop) return;
    const isFramed =
      exit === Exit.TailCall &&
      this.stackOf(graph).isFrameGone(block) === false &&
      !this.isJumpToEnd(block);
    if ((isFramed && !isOutlined(to)) || !entersAtTop(this.analysis, to, target))
      this.shared.add(to.owner);
  }
}

function findReachable(graph: Graph): Int32Array {
  const roots = new Set([graph.blocks[0], ...graph.landingPads]);
  return flowForward(
    graph,
    (block) => Number(roots.has(block)),
    (_, reached) => reached,
  );
}
