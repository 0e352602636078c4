/**
 * Which scratch registers of one file are live across a call to a closed function.
 *
 * A register is *needed* if an instruction of the caller goes on to read it. It *may be read* if
 * it also counts that the value is passed on untouched, as an argument or a result. Objects do
 * not say what a function takes or returns, so that second set is cut down by what is known: an
 * argument holds a value, as do those before it; a callee in the object reads what it reads; and
 * where all calls to a function can be seen, they show what it is given and what is taken from it.
 */
import { argumentsOf, type FileConvention, registersOf } from '../../arch/convention';
import { ALL_REGISTERS } from '../../arch/register-use';
import { allocateBytes } from '../../bytes/pool';
import type { Region } from '../analysis/model/code';
import { behind, flowBackward, flowForward } from '../flow/dataflow';
import type { Block, Graph } from '../flow/graph';
import { Exit } from '../flow/transfer';
import type { Calls } from './calls';

/** How many functions deep a question is followed before the calling convention answers it. */
const MAX_DEPTH = 4;
const MAIN_ARGUMENTS = 3;

/** What a function may do with the registers that it is entered with. */
interface Summary {
  reads: number;
  /** What may reach a return untouched. */
  passes: number;
}

export class Liveness {
  private readonly convention: FileConvention;
  private readonly arguments: number;
  private readonly results: number;
  /** What is needed at the start of each block. */
  private readonly needsIn: (graph: Graph) => Int32Array;
  private readonly holds = new Map<Region, Int32Array | undefined>();
  private readonly reads = new Map<Region, Int32Array | undefined>();
  private readonly summaries = new Map<Region, Summary | undefined>();
  private depth = 0;

  constructor(
    private readonly calls: Calls,
    private readonly file: 'general' | 'vector',
  ) {
    this.convention = calls.analysis.arch.convention[file];
    this.arguments = argumentsOf(this.convention);
    this.results = registersOf(this.convention.resultOrder);
    this.needsIn = calls.graphs.memoize((graph) => this.findNeeds(graph));
  }

  /** The registers that a call surely leaves as they were, though the convention does not say so. */
  untouchedBy(call: Block): number {
    const tree = this.calls.treeOf(call);
    return tree ? (this.convention.scratch | this.convention.partlySaved) & ~tree[this.file] : 0;
  }

  /**
   * The registers that a caller may take to be left alone. That includes some that the callee
   * writes, since an `asm` statement can change a register and change it back without telling the
   * compiler. Only a write to a result register rules that register out.
   */
  mayBeKeptBy(call: Block): number {
    const tree = this.calls.treeOf(call);
    return tree ? this.untouchedBy(call) | (this.convention.scratch & ~this.results) : 0;
  }

  destroyedBy(block: Block): number {
    return block.exit === Exit.Call ? this.convention.scratch & ~this.untouchedBy(block) : 0;
  }

  private findNeeds(graph: Graph): Int32Array {
    return flowBackward(graph, (block, after) => {
      const { needs, mayWrite } = block.effectOn(this.file);
      // The graph lets an indirect jump go to every label, but it may really reach only some. So
      // what the labels need is not proved to be needed here.
      if (block.exit === Exit.IndirectJump) return needs;
      return needs | (after & ~mayWrite & ~this.destroyedBy(block));
    });
  }

  neededAcross(graph: Graph, call: Block): number {
    if (this.file === 'vector' && !graph.usesVectors) return 0;
    return behind(call, this.needsIn(graph)) & this.untouchedBy(call) & this.convention.scratch;
  }

  mayBeReadAcross({ owner }: Graph, call: Block): number {
    const held = this.holdsAtEnds(owner)![call.index]! & this.mayBeKeptBy(call);
    return held === 0 ? 0 : held & behind(call, this.readsIn(owner)!);
  }

  /** The registers in which no caller can have a value behind the block's call. */
  private lostIn(block: Block): number {
    return block.exit === Exit.Call ? this.convention.scratch & ~this.mayBeKeptBy(block) : 0;
  }

  /** Undefined while the answer is being worked out, or if the question is too remote. */
  private once<T>(answers: Map<Region, T | undefined>, owner: Region, find: () => T) {
    if (answers.has(owner) || this.depth >= MAX_DEPTH) return answers.get(owner);
    answers.set(owner, undefined);
    this.depth++;
    const answer = find();
    this.depth--;
    answers.set(owner, answer);
    return answer;
  }

  private holdsAtEnds(owner: Region): Int32Array | undefined {
    const find = () => this.findHolds(this.calls.graphs.of(owner), this.givenTo(owner));
    return this.once(this.holds, owner, find);
  }

  /** For each block, what may hold a value just before control leaves it. */
  private findHolds(graph: Graph, given: number): Int32Array {
    const { file } = this;
    const landingPads = new Set(graph.landingPads);
    const sets = flowForward(
      graph,
      (block) => (block.index === 0 ? given : landingPads.has(block) ? this.results : 0),
      (block, held) => {
        const lost = this.lostIn(block);
        const returned = lost & this.results;
        return ((held | block.effectOn(file).mayWrite) & ~lost) | returned;
      },
    );
    for (const block of graph.blocks) sets[block.index]! |= block.effectOn(file).mayWrite;
    return sets;
  }

  /** The first `count` integer arguments or results, as far as they are in this file. */
  private integers(count: number, areResults = false): number {
    const { resultOrder, argumentOrder } = this.convention;
    return this.file === 'general'
      ? registersOf(areResults ? resultOrder : argumentOrder, count)
      : 0;
  }

  private givenTo(owner: Region): number {
    if (!owner.symbol || owner.isPart) return ALL_REGISTERS;
    if (this.calls.isMain(owner)) return this.integers(MAIN_ARGUMENTS);
    const { staticChain } = this.calls.analysis.arch.convention;
    let given = this.arguments | (this.file === 'general' ? staticChain : 0);
    // If all calls can be seen, only the registers that hold a value at each of them count. A
    // variadic function may get more from some, but it stores them before it calls anything.
    for (const call of this.calls.allCallsTo(owner) ?? []) {
      const held = this.holdsAtEnds(call.region.owner)?.[call.index];
      if (held !== undefined) given &= this.withoutGaps(held);
    }
    return given;
  }

  /**
   * Argument registers are filled in order, so if `%rsi` holds no value, `%rdx` is no argument.
   * This takes such registers out of `held`.
   */
  private withoutGaps(held: number, order = this.convention.argumentOrder): number {
    const skippable = order === this.convention.argumentOrder ? this.convention.skippable : 0;
    let count = 0;
    while (count < order.length && (held | skippable) & order[count]!) count++;
    return held & ~(registersOf(order) & ~registersOf(order, count));
  }

  private readsIn(owner: Region): Int32Array | undefined {
    return this.once(this.reads, owner, () => {
      const graph = this.calls.graphs.of(owner);
      const holds = this.holdsAtEnds(owner) ?? this.findHolds(graph, ALL_REGISTERS);
      const isAskedAbout = (call: Block) =>
        call.exit === Exit.Call &&
        call.callee &&
        (!call.callee.symbol?.isGlobal || this.calls.treeOf(call));
      const scope = this.scopeOf(
        graph,
        graph.blocks.filter(isAskedAbout).map(({ next }) => next),
      );
      const returns = graph.blocks.some(({ index, exit }) => scope[index] && exit > Exit.Call);
      return this.findReads(graph, scope, holds, returns ? this.takenFrom(owner) : 0);
    });
  }

  private takenFrom(owner: Region): number {
    if (this.calls.isMain(owner)) return this.integers(1, true);
    const calls = this.calls.allCallsTo(owner);
    if (!calls) return this.results;
    let taken = 0;
    for (const call of calls) {
      const reads = call.exit === Exit.Call ? this.readsIn(call.region.owner) : undefined;
      taken |= reads ? behind(call, reads) : ALL_REGISTERS;
      if ((taken & this.results) === this.results) break;
    }
    return taken & this.results;
  }

  private summaryOf(owner: Region): Summary | undefined {
    return this.once(this.summaries, owner, () => {
      const graph = this.calls.graphs.of(owner);
      const holds = this.findHolds(graph, ALL_REGISTERS);
      const scope = this.scopeOf(graph, [graph.blocks[0]]);
      const reads = this.findReads(graph, scope, holds, 0)[0]!;
      return { reads, passes: this.findReads(graph, scope, holds, this.results)[0]! };
    });
  }

  /** The blocks that values reach from `starts` before a call overwrites them all. */
  private scopeOf({ blocks }: Graph, starts: (Block | undefined)[]): Uint8Array {
    const scope = allocateBytes(blocks.length);
    while (starts.length > 0) {
      const block = starts.pop();
      if (!block || scope[block.index]) continue;
      scope[block.index] = 1;
      if (block.exit !== Exit.Call || this.calls.treeOf(block))
        starts.push(block.next, block.taken);
    }
    return scope;
  }

  /** What may be read from the start of each block in `scope` on, if the caller takes `taken`. */
  private findReads(graph: Graph, scope: Uint8Array, holds: Int32Array, taken: number) {
    const { file } = this;
    const hidden = graph.hasHiddenLabels ? ALL_REGISTERS : 0;
    return flowBackward(graph, (block, after) => {
      if (!scope[block.index]) return 0;
      const held = holds[block.index]!;
      let live = after;
      switch (block.exit) {
        case Exit.Call:
          live = (after & ~this.lostIn(block)) | this.passedBy(block, held, after);
          break;
        case Exit.IndirectJump:
          live |= hidden | this.passedBy(block, held, taken);
          break;
        case Exit.TailCall:
          live |= this.passedBy(block, held, taken);
          break;
        case Exit.Return:
          live = taken & this.withoutGaps(held, this.convention.resultOrder);
          break;
        case Exit.Stray:
        case Exit.FallsOff:
          live = ALL_REGISTERS;
      }
      const { reads, overwrites } = block.effectOn(file);
      return reads | (live & ~overwrites);
    });
  }

  /** What a call may read, or hand back untouched as one of the results in `after`. */
  private passedBy(call: Block, held: number, after: number): number {
    const offered = this.convention.scratch & this.withoutGaps(held);
    if (this.file === 'vector' && this.calls.treeOf(call)?.readsVectors === false) {
      return offered & after & this.results;
    }
    const summary = offered !== 0 && call.callee && this.summaryOf(call.callee);
    const wanted = summary
      ? summary.reads | (summary.passes & after & this.results)
      : this.arguments;
    return wanted & offered;
  }
}
