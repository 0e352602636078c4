/**
 * Finds the scratch-live functions.
 *
 * GCC relies on a closed callee (see `call-trees.ts`) in two ways. It keeps values in the scratch
 * registers that the callee's tree leaves alone (-fipa-ra), and it calls with a stack that is not
 * aligned (-fipa-stack-alignment).
 *
 *     call leaf                       call leaf
 *     add  %esi, %eax   # proved      mov  %eax, %edi
 *                                     jmp  g            # suspected: g may read %esi
 *
 * A misaligned call, or a kept register that the caller reads, is *proved*. A register that may
 * only be passed on is a *suspicion*, since the bytes are the same if it holds no value. Suspicions
 * count, unless the object records that GCC was told not to keep registers.
 */
import { ALL_REGISTERS } from '../../arch/register-use';
import type { Analysis } from '../analysis/model/analysis';
import { type Reference, type Region, Use } from '../analysis/model/code';
import {
  isInterposable,
  isReplaceable,
  mayGoIntoSharedLibrary,
} from '../analysis/references/binding';
import type { Block, Graph } from '../flow/graph';
import { StackWalk } from '../flow/stack';
import { Exit } from '../flow/transfer';
import type { Edge } from './call-trees';
import { Calls } from './calls';
import { Compiler } from './compiler';
import { Liveness } from './liveness';
import { isOutlined, mayHoldOutlinedCode } from './outlined';

/** What callers count on when they call one function, directly or not. */
export class Reliance {
  /** The registers that must survive it. */
  general = 0;
  vector = 0;
  isMisaligned = false;
  isProved = false;
  /** The direct calls and tail calls by which that reaches it. */
  readonly edges: Edge[] = [];
  /** Whether calls that are not among `edges`, such as indirect ones, may rely on it too. */
  hasOtherCalls = false;
}

export class ScratchLive {
  readonly calls: Calls;
  readonly general: Liveness;
  readonly vector: Liveness;
  readonly stackOf: (graph: Graph) => StackWalk;
  readonly functions = new Map<Region, Reliance>();
  private compiler!: Compiler;
  private mayBeShared: boolean | undefined;
  /**
   * Whether GCC is seen to rely on a function that could be interposed. It would not under -fPIC,
   * so this shows that the object is not meant for a shared library.
   */
  private bindsGlobals = false;

  private hasFoundEnough = false;

  /**
   * Unless `isExhaustive`, a function that is known to be relied on is not looked at again. The
   * search ends early, and is then good only for a warning, at a relying call that `isEnough`.
   */
  constructor(
    private readonly analysis: Analysis,
    private readonly isExhaustive: boolean,
    private readonly hasNoIpaRa: boolean,
    private readonly isEnough?: (call: Edge) => boolean,
  ) {
    this.calls = new Calls(analysis);
    this.stackOf = this.calls.graphs.memoize((graph) => new StackWalk(analysis, graph));
    this.general = new Liveness(this.calls, 'general');
    this.vector = new Liveness(this.calls, 'vector');
    const direct: Reference[] = [];
    const far: Reference[] = [];
    for (const reference of analysis.references) {
      if (reference.instruction < 0 || reference.from!.isHelper) continue;
      if (isReplaceable(analysis, symbolOf(reference))) continue;
      if (reference.use === Use.Call) direct.push(reference);
      else if (isFarAddress(analysis, reference)) far.push(reference);
    }
    if (mayHoldOutlinedCode(analysis.object)) this.markOutlined();
    if (direct.length === 0 && far.length === 0) return;
    this.compiler = new Compiler(analysis.object);
    if (this.compiler.isLlvm) return;
    const { trees } = this.calls;
    const namesGlobal = (call: Reference) => isInterposable(analysis, symbolOf(call));
    trees.isPic = direct.some(namesGlobal) && this.compiler.options.isPic;
    this.examine(
      direct.filter((call) => !(trees.isPic && namesGlobal(call)) && trees.of(calleeOf(call))),
    );
    this.markFarCallees(far);
  }

  /** Whether a call through the edge's symbol is sure to reach the function in this object. */
  isBound(symbol: number): boolean {
    if (!isInterposable(this.analysis, symbol)) return true;
    const { units, options } = (this.compiler ??= new Compiler(this.analysis.object));
    this.mayBeShared ??= mayGoIntoSharedLibrary(this.analysis);
    return options.isNotPic || (units === 1 && (this.bindsGlobals || !this.mayBeShared));
  }

  private examine(calls: Reference[]): void {
    const { graphs } = this.calls;
    const suspects: [Graph, Block][] = [];
    let keepsRegisters = false;
    for (const reference of calls) {
      const { from, instruction } = reference;
      if (keepsRegisters && this.isSettled(calleeOf(reference))) continue;
      const graph = graphs.of(from!.owner);
      const call = graph.blockAt(from!, instruction);
      if (call?.exit !== Exit.Call || !call.callee) continue;
      const general = this.general.neededAcross(graph, call);
      const vector = this.vector.neededAcross(graph, call);
      const { alignedSkew } = this.analysis.arch.convention;
      const skew = alignedSkew === undefined ? undefined : this.stackOf(graph).at(call).skew;
      const isMisaligned = skew !== alignedSkew;
      const isProved = (general | vector) !== 0 || !Number.isNaN(skew);
      keepsRegisters ||= (general | vector) !== 0;
      if (general || vector || isMisaligned)
        this.mark(call, general, vector, isMisaligned, isProved);
      if (this.hasFoundEnough) return;
      suspects.push([graph, call]);
    }

    const open = suspects.filter(([, call]) => !this.isSettled(call.callee!));
    if (open.length === 0) return;
    if (!keepsRegisters && this.cannotKeepRegisters()) return;
    for (const [graph, call] of open) {
      if (this.isSettled(call.callee!)) continue;
      const vector = this.vector.mayBeReadAcross(graph, call);
      const isDecided = vector !== 0 && !this.isExhaustive;
      const general = isDecided ? 0 : this.general.mayBeReadAcross(graph, call);
      if (general || vector) this.mark(call, general, vector, false, false);
      if (this.hasFoundEnough) return;
    }
  }

  private cannotKeepRegisters(): boolean {
    return this.hasNoIpaRa || this.compiler.options.keepsNoRegisters;
  }

  private isSettled(callee: Region): boolean {
    return !this.isExhaustive && this.functions.has(callee);
  }

  /** Marks the callee of `call` and its whole tree. */
  private mark(
    call: Block,
    general: number,
    vector: number,
    isMisaligned: boolean,
    isProved: boolean,
  ) {
    const { region: from, last: at, symbol, target, isWrapped } = call;
    const first: Edge = {
      callee: call.callee!,
      from,
      at,
      symbol,
      target,
      isDoubtful: false,
      isWrapped,
    };
    this.relianceOn(first.callee).edges.push(first);
    this.hasFoundEnough ||= this.isEnough?.(first) ?? false;
    const work = [first];
    for (let edge = work.pop(); edge; edge = work.pop()) {
      const tree = this.calls.trees.of(edge.callee);
      if (!tree) continue;
      this.bindsGlobals ||= isProved && isInterposable(this.analysis, edge.symbol);
      const reliance = this.relianceOn(edge.callee);
      const { general: oldGeneral, vector: oldVector, isMisaligned: wasMisaligned } = reliance;
      const isNew = (oldGeneral | oldVector) === 0 && !wasMisaligned;
      const grows =
        (general & ~oldGeneral) | (vector & ~oldVector) || (isMisaligned && !wasMisaligned);
      if (!grows && (reliance.isProved || !isProved)) continue;
      reliance.general |= general;
      reliance.vector |= vector;
      reliance.isMisaligned ||= isMisaligned;
      reliance.isProved ||= isProved;
      for (const inner of tree.edges) {
        if (isNew && this.calls.trees.of(inner.callee))
          this.relianceOn(inner.callee).edges.push(inner);
        work.push(inner);
      }
    }
  }

  private relianceOn(callee: Region): Reliance {
    let reliance = this.functions.get(callee);
    if (!reliance) this.functions.set(callee, (reliance = new Reliance()));
    return reliance;
  }

  private markWhollyReliedOn(callee: Region): Reliance {
    const reliance = this.relianceOn(callee);
    reliance.general = reliance.vector = ALL_REGISTERS;
    return reliance;
  }

  private markOutlined(): void {
    for (const { use, from, to, target, instruction: at } of this.analysis.references) {
      const isTransfer = from && at >= 0 && (use === Use.Call || use === Use.Jump);
      if (!isTransfer || !isOutlined(to)) continue;
      const reliance = this.markWhollyReliedOn(to);
      reliance.isProved = true;
      reliance.edges.push({
        callee: to,
        from,
        at,
        symbol: 0,
        target,
        isDoubtful: false,
        isWrapped: false,
      });
    }
  }

  /**
   * The large code model calls through a register: `movabs $f, %rax; call *%rax`. Which call goes
   * where is not known, so each function whose address is loaded so, and that may be closed, counts
   * as relied on for every register.
   */
  private markFarCallees(addresses: Reference[]): void {
    if (addresses.length === 0) return;
    const { keepsNoRegisters, alignsCalls } = this.compiler.options;
    if (keepsNoRegisters && alignsCalls) return;
    const callers = new Set(addresses.map(({ from }) => from!.owner));
    for (const { to } of addresses) {
      if (callers.has(to) || this.calls.trees.of(to))
        this.markWhollyReliedOn(to).hasOtherCalls = true;
    }
  }
}

function calleeOf({ to }: Reference): Region {
  return to.findings.wraps ?? to.owner;
}

function symbolOf({ holder, relocation }: Reference): number {
  return relocation < 0 ? 0 : holder.relocations!.symbol(relocation);
}

/** Whether an instruction holds all 64 bits of a function's address. */
function isFarAddress({ arch }: Analysis, { use, holder, relocation, to, target }: Reference) {
  if (use !== Use.Address || relocation < 0 || target !== to.start) return false;
  return arch.relocationType(holder.relocations!.type(relocation)).size === 8;
}
