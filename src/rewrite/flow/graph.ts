/**
 * The basic blocks of one function and its parts. A call ends a block too.
 *
 * Which label an indirect jump goes to is not worked out: each may go to all, by way of a chain
 * of empty blocks, so that the number of edges stays linear.
 */
import { endsFlow, Kind, kindOf } from '../../arch/instruction';
import {
  ALL_REGISTERS,
  type FileUse,
  type RegisterFile,
  RegisterUse,
} from '../../arch/register-use';
import { Side } from '../../elf/address-map';
import { jumpsIndirectly } from '../analysis/code/unreached-bytes';
import type { Analysis } from '../analysis/model/analysis';
import { Mark, type Reference, type Region, Use } from '../analysis/model/code';
import { isReplaceable } from '../analysis/references/binding';
import { Exit, Transfer } from './transfer';

/** What a block's instructions do to one register file. */
export class Effect {
  /** May be read with the value that it has at the block's start. */
  reads = 0;
  /** Is surely read with that value, by an instruction that has a use for it. */
  needs = 0;
  overwrites = 0;
  /** Is written, perhaps in part. */
  writes = 0;
  mayWrite = 0;
  /**
   * Gets a value that nothing further on in the block reads, from an instruction that has no other
   * result. Such a value must be meant for later code.
   */
  unread = 0;

  /** @inline */
  add(use: FileUse, isGuess: boolean, isPurpose: boolean): void {
    this.unread = (this.unread & ~(use.reads | use.writes)) | (isPurpose ? use.overwrites : 0);
    this.reads |= use.reads & ~this.overwrites;
    this.needs |= use.reads & ~use.idleReads & ~this.mayWrite;
    this.overwrites |= use.overwrites;
    this.writes |= isGuess ? use.overwrites : use.writes;
    this.mayWrite |= use.writes;
  }
}

/** Most blocks leave the vectors alone, and many the flags. They share this, which never changes. */
const NO_EFFECT = new Effect();

export class Block {
  /** Where its last instruction starts, and where that ends. */
  last: number;
  end: number;
  exit = Exit.Inner;
  next: Block | undefined = undefined;
  taken: Block | undefined = undefined;
  /** Where the last instruction goes. Transfer explains these five fields. */
  to: Region | undefined = undefined;
  target = 0;
  symbol = 0;
  mayBeEnd = false;
  isWrapped = false;
  /** The function of this object that a call or a tail call is sure to reach. */
  callee: Region | undefined = undefined;
  isOnlyNops = true;
  readonly general = new Effect();
  vector = NO_EFFECT;
  flags = NO_EFFECT;
  /** Its range in `Graph.stackMoves`. */
  firstStackMove = 0;
  endOfStackMoves = 0;

  constructor(
    readonly index: number,
    readonly region: Region,
    readonly start: number,
  ) {
    this.last = this.end = start;
  }

  effectOn(file: RegisterFile): Effect {
    return file === 'general' ? this.general : file === 'vector' ? this.vector : this.flags;
  }
}

const use = new RegisterUse();

export class Graph {
  /** The first is the entry. */
  readonly blocks: Block[] = [];
  /** The blocks that an indirect jump may go to, and those where an exception may resume. */
  readonly labels: Block[] = [];
  readonly landingPads: Block[] = [];
  /** Whether an indirect jump may also go into the middle of a block. */
  hasHiddenLabels = false;
  /** The instructions that write the stack pointer or the frame pointer. */
  readonly stackMoves: number[] = [];
  /** The Extensions that its instructions use. */
  extensions = 0;
  usesVectors = false;
  /** Without NOPs and landing pads. */
  instructionCount = 0;
  /** Made by the first backward flow, for the next ones. */
  edgesByTarget: Int32Array | undefined = undefined;
  /** Where the blocks of the owner start, then those of each part, and where they end. */
  private readonly bounds = [0];

  /** `restarts` says that a switch case or a label is the function's first instruction. */
  constructor(
    private readonly analysis: Analysis,
    readonly owner: Region,
    restarts: boolean,
  ) {
    const transfer = new Transfer(analysis);
    const regions = owner.withParts();
    for (const region of regions) {
      this.divide(region, transfer);
      this.bounds.push(this.blocks.length);
      this.hasHiddenLabels ||= region.findings.hasHiddenLabels;
    }
    for (const block of this.blocks) {
      if (block.exit === Exit.Inner && block.to) block.taken = this.blockAt(block.to, block.target);
      const { region, start } = block;
      const isLabel =
        start === owner.start && region === owner
          ? restarts
          : region.code.marks[start]! & Mark.Taken;
      if ((isLabel || this.hasHiddenLabels) && block.end > start) this.labels.push(block);
    }
    const { frames } = analysis.unwind;
    for (const region of regions) {
      if (!frames.lsdas.has(region.frameId)) continue;
      for (const pad of new Set(frames.landingPads.get(region.frameId))) {
        const block = this.blockAt(region, pad);
        if (block) this.landingPads.push(block);
      }
    }
    this.linkIndirectJumps();
    if (analysis.kernel) this.linkDetours();
  }

  /** The block that holds an offset of one of the function's regions. */
  blockAt(region: Region, offset: number): Block | undefined {
    const { blocks } = this;
    const piece = this.owner.findings.parts.indexOf(region) + 1;
    let low = this.bounds[piece]!;
    let high = this.bounds[piece + 1]!;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (blocks[middle]!.start > offset) high = middle;
      else if (blocks[middle]!.end <= offset) low = middle + 1;
      else return blocks[middle];
    }
    return undefined;
  }

  private open(region: Region, start: number): Block {
    const block = new Block(this.blocks.length, region, start);
    block.firstStackMove = block.endOfStackMoves = this.stackMoves.length;
    this.blocks.push(block);
    return block;
  }

  private divide(region: Region, transfer: Transfer): void {
    const { arch } = this.analysis;
    const { convention } = arch;
    const { bytes, marks, patches, keeperCalls } = region.code;
    const stackPointers = convention.stackPointer | convention.framePointer;
    let block = this.open(region, region.start);
    let isOver = false;
    let flowsOn = true;
    const end = region.isSized ? Math.min(region.end, region.codeEnd) : region.codeEnd;
    for (let at = region.start; at < region.codeEnd; at += marks[at]! & Mark.Length || 1) {
      const mark = marks[at]!;
      if ((mark & Mark.Length) === 0) continue;
      const instruction = arch.decode(bytes, at, region.limit);
      const kind = kindOf(instruction);
      if (at >= end && kind === Kind.Nop) continue;
      if (isOver || at > block.end || (at > block.start && mark & (Mark.Target | Mark.Taken))) {
        const previous = block;
        if (flowsOn && at !== previous.end) this.fallOff(previous);
        block = this.open(region, at);
        if (flowsOn && at === previous.end) previous.next = block;
        isOver = false;
      }
      block.last = at;
      block.end = at + (mark & Mark.Length);
      const patch = patches?.get(at);
      flowsOn = !endsFlow(kind) || (patch !== undefined && patch.resumes && block.end < end);
      if (patch) isOver = true;
      else if (kind === Kind.Nop || keeperCalls?.has(at)) continue;
      block.isOnlyNops = false;
      if (at > block.start || arch.landingPadLength(bytes, at) === 0) this.instructionCount++;
      convention.registerUse(bytes, at, use);
      patch?.addTo(use);
      const { overwrites } = use.general;
      // Compilers use some instructions for a side effect and drop the result: `sub` for its flags,
      // or `pop` to move the stack. Such a result is not meant for anyone.
      const isOnlyResult =
        (overwrites & (overwrites - 1)) === 0 && (use.flags.writes === 0 || !region.hasFrame);
      block.general.add(use.general, use.isGuess, isOnlyResult);
      if (use.flags.reads | use.flags.writes) {
        if (block.flags === NO_EFFECT) block.flags = new Effect();
        block.flags.add(use.flags, use.isGuess, true);
      }
      this.extensions |= use.extensions;
      if (use.vector.reads | use.vector.writes) {
        if (block.vector === NO_EFFECT) block.vector = new Effect();
        block.vector.add(use.vector, use.isGuess, true);
        this.usesVectors = true;
      }
      if (kind >= Kind.Call) {
        this.close(block, transfer.resolve(region, at, instruction), transfer);
        isOver = true;
      } else if (use.general.writes & stackPointers) {
        block.endOfStackMoves = this.stackMoves.push(at);
      }
    }
    if (flowsOn) this.fallOff(block);
  }

  private close(
    block: Block,
    exit: Exit,
    { to, target, symbol, mayBeEnd, isWrapped }: Transfer,
  ): void {
    block.isWrapped = isWrapped;
    block.exit = exit;
    block.to = to;
    block.target = target;
    block.symbol = symbol;
    block.mayBeEnd = mayBeEnd;
    const enters = exit === Exit.Call || exit === Exit.TailCall;
    if (enters && !isReplaceable(this.analysis, symbol)) block.callee = to?.owner;
  }

  /** Notes that flow runs past the block. A call that no code follows is taken never to return. */
  private fallOff(block: Block): void {
    if (block.exit === Exit.Call) return;
    block.next = this.open(block.region, block.end);
    block.next.exit = Exit.FallsOff;
  }

  /** The kernel's jump labels, fix-ups and replacements. Each is reached by way of an empty block. */
  private linkDetours(): void {
    for (const block of this.blocks.slice()) {
      const patch = block.end > block.start && block.region.code.patches?.get(block.last);
      for (const { section, offset } of patch ? patch.detours : []) {
        const region = this.analysis.codeOf[section]!.regionAt(offset);
        const link = this.open(block.region, block.end);
        link.taken = region.owner === this.owner ? this.blockAt(region, offset) : undefined;
        // Code elsewhere may read any register.
        if (!link.taken) link.general.reads = ALL_REGISTERS;
        link.next = block.taken;
        block.taken = link;
      }
    }
  }

  private linkIndirectJumps(): void {
    if (this.labels.length === 0) return;
    const jumps = this.blocks.filter(({ exit }) => exit === Exit.IndirectJump);
    if (jumps.length === 0) return;
    let chain: Block | undefined;
    for (const label of this.labels) {
      const link = this.open(label.region, label.start);
      link.taken = label;
      link.next = chain;
      chain = link;
    }
    for (const jump of jumps) jump.taken = chain;
  }
}

/** The visitor must not keep `use`, which is filled in anew for each instruction. */
export function stepThrough(
  { arch }: Analysis,
  { region, start, end }: Block,
  visit: (at: number, use: RegisterUse) => void,
): void {
  const { bytes, marks } = region.code;
  for (let at = start; at < end; at += marks[at]! & Mark.Length || 1) {
    if (region.code.keeperCalls?.has(at)) continue;
    arch.convention.registerUse(bytes, at, use);
    region.code.patches?.get(at)?.addTo(use);
    visit(at, use);
  }
}

/** How many small graphs are kept. An ordinary object has fewer functions, and loses none. */
const MOST_SMALL_GRAPHS = 4096;
/** In a larger object each pass builds them anew anyway, and V8 frees young objects fastest. */
const MOST_ONCE_DROPPED = 64;
/** In blocks. A larger graph is never dropped, so no call of `of` repeats more than this much work. */
const LARGEST_SMALL_GRAPH = 256;

const isLarge = ({ blocks }: Graph) => blocks.length > LARGEST_SMALL_GRAPH;

/**
 * Builds each function's graph when it is wanted. A graph takes a hundred times the memory of its
 * code, so the small ones are dropped now and then, and built again. What must outlast that is
 * filed under the function and the index of a block, never under a Graph or a Block.
 */
export class Graphs {
  private small = new Map<Region, Graph>();
  private readonly large = new Map<Region, Graph>();
  private readonly memos: { small: Map<Graph, unknown> }[] = [];
  private room = MOST_SMALL_GRAPHS;
  private restarting: Set<Region> | undefined;

  constructor(readonly analysis: Analysis) {}

  of(owner: Region): Graph {
    const known = this.small.get(owner) ?? this.large.get(owner);
    if (known) return known;
    if (this.small.size === this.room) this.dropSmallGraphs();
    const graph = new Graph(this.analysis, owner, this.restarts(owner));
    (isLarge(graph) ? this.large : this.small).set(owner, graph);
    return graph;
  }

  /** Remembers what `find` says of each graph, for as long as the graph is kept. */
  memoize<T extends object | boolean>(find: (graph: Graph) => T): (graph: Graph) => T {
    const memo = { small: new Map<Graph, T>(), large: new Map<Graph, T>() };
    this.memos.push(memo);
    return (graph) => {
      let found = memo.small.get(graph) ?? memo.large.get(graph);
      if (found !== undefined) return found;
      found = find(graph);
      (isLarge(graph) ? memo.large : memo.small).set(graph, found);
      return found;
    };
  }

  /** New maps, since in V8 a cleared one keeps what it held alive until the next full collection. */
  private dropSmallGraphs(): void {
    this.small = new Map();
    for (const memo of this.memos) memo.small = new Map();
    this.room = MOST_ONCE_DROPPED;
  }

  private restarts(owner: Region): boolean {
    if (!jumpsIndirectly(owner)) return false;
    const isLabel = ({ side, use }: Reference) => side === Side.Body && use !== Use.Jump;
    this.restarting ??= new Set(this.analysis.references.filter(isLabel).map(({ to }) => to));
    return this.restarting.has(owner);
  }
}
