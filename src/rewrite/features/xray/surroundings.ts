/** What the rest of the object shows about a function: how it is entered, and what is taken from it. */
import type { SkipReason } from '../../../skip-reasons';
import type { Analysis, Region } from '../../analysis/model';
import { Use } from '../../analysis/model';
import { Dispatches, LabelSources } from '../../flow/dispatch';
import { flowForward } from '../../flow/dataflow';
import type { Block, Graph } from '../../flow/graph';
import { isJoin, StackWalk } from '../../flow/stack';
import { entersAtTop, Exit } from '../../flow/transfer';
import type { ScratchLive } from '../../scratch-live/find';

export class Surroundings {
  private readonly hazards = new Map<Region, SkipReason>();
  private readonly stacks = new Map<Graph, StackWalk>();
  private readonly dispatches = new Map<Graph, Dispatches>();
  private labelSources: LabelSources | undefined;
  /** The regions that are called, as no part of a function is. */
  private readonly called = new Set<Region>();
  /** Whether a pointer leads to code that may be a part of any function, so any jump may stay. */
  readonly hasStrayLabels: boolean;

  constructor(
    readonly analysis: Analysis,
    readonly scratchLive: ScratchLive,
  ) {
    for (const { use, to, target } of analysis.references) {
      if (use === Use.Call && target === to.start) this.called.add(to);
    }
    this.hasStrayLabels = analysis.references.some(
      ({ use, to, target }) =>
        (use === Use.Address || use === Use.Case) &&
        !this.isFunction(to.owner) &&
        to.code.isInstruction(target),
    );
    const unusual = new Set<Region>();
    for (const code of analysis.codes) {
      for (const region of code.regions) {
        if (region.owner !== region || region.instructionCount === 0) continue;
        const graph = this.graphOf(region);
        for (const block of graph.blocks) {
          this.noteEntry(graph, block);
          if (this.takesUnusualResult(graph, block)) unusual.add(block.callee!);
        }
      }
    }
    // The result may come from the last of a chain of tail calls.
    for (const region of unusual) {
      this.note(region, 'calling-convention');
      for (const { exit, callee } of this.graphOf(region).blocks) {
        if (exit === Exit.TailCall && callee) unusual.add(callee);
      }
    }
  }

  hazardOf(region: Region): SkipReason | undefined {
    return this.hazards.get(region);
  }

  graphOf(owner: Region): Graph {
    return this.scratchLive.calls.graphs.of(owner);
  }

  stackOf(graph: Graph): StackWalk {
    if (!this.stacks.has(graph)) this.stacks.set(graph, new StackWalk(this.analysis, graph));
    return this.stacks.get(graph)!;
  }

  dispatchesOf(graph: Graph): Dispatches {
    if (!this.dispatches.has(graph)) {
      const sources = (this.labelSources ??= new LabelSources(this.analysis)).of(graph.owner);
      const lostIn = (call: Block) => this.scratchLive.general.lostIn(call);
      const found = new Dispatches(this.analysis, graph, this.stackOf(graph), sources, lostIn);
      this.dispatches.set(graph, found);
    }
    return this.dispatches.get(graph)!;
  }

  /** With its symbols stripped, a function looks like a part that was split off another. */
  isFunction(region: Region): boolean {
    return region.functionIndex >= 0 || region.code.holdsStubs || this.called.has(region);
  }

  /**
   * Whether a block that runs past its function's end goes on into the next. Compilers leave
   * such blocks where they know that nothing runs, mostly behind a call and with a frame.
   */
  runsOn(graph: Graph, block: Block): boolean {
    const stack = this.stackOf(graph);
    if (!isReachable(graph, block) || graph.owner.quirks.obstacle === 'signal-trampoline')
      return false;
    const { next } = block.region;
    if (stack.isFrameGone(block) !== false) return true;
    return (
      next !== undefined && !next.isPart && this.stackOf(this.graphOf(next.owner)).borrowsFrame()
    );
  }

  private note({ owner }: Region, reason: SkipReason): void {
    if (!this.hazards.has(owner)) this.hazards.set(owner, reason);
  }

  private noteEntry(graph: Graph, block: Block): void {
    const { exit, to, target, region } = block;
    if (exit === Exit.FallsOff && region.next && this.runsOn(graph, block)) {
      this.note(region.next, 'shared-code');
    }
    if (!to || exit === Exit.Inner || exit === Exit.Stop) return;
    const isFramed =
      exit === Exit.TailCall && !block.mayBeEnd && this.stackOf(graph).isFrameGone(block) === false;
    if (isFramed || !entersAtTop(this.analysis, to, target)) this.note(to, 'shared-code');
    // A call that bypasses the pad would miss the entry sled too.
    else if (target !== to.start) this.note(to, 'scratch-live');
  }

  private takesUnusualResult(graph: Graph, call: Block): boolean {
    const { exit, callee, next } = call;
    if (exit !== Exit.Call || !callee || !next) return false;
    // If other paths lead there too, the call may be one that never returns.
    const following = next.isOnlyNops ? (next.next ?? next) : next;
    if (isJoin(following) && !this.scratchLive.calls.treeOf(call)) return false;
    const { convention, sledCoder } = this.analysis.arch;
    return (['general', 'vector'] as const).some((file) => {
      const needed = this.scratchLive[file].needsIn(graph)[next.index]!;
      return (needed & convention[file].scratch & ~sledCoder.keptOnExit[file]) !== 0;
    });
  }
}

const reachable = new WeakMap<Graph, Int32Array>();

/** Barriers against speculation follow returns, and nothing leads to them. */
function isReachable(graph: Graph, block: Block): boolean {
  if (!reachable.has(graph)) {
    const roots = new Set([graph.blocks[0], ...graph.landingPads]);
    reachable.set(
      graph,
      flowForward(
        graph,
        (each) => Number(roots.has(each)),
        (_, reached) => reached,
      ),
    );
  }
  return reachable.get(graph)![block.index] !== 0;
}
