/**
 * Finds where the functions of an object depart from the calling convention, as hand-written
 * helpers and LLVM's outlined code do:
 *
 *     mov  %rdi, %r10    # an argument in no argument register
 *     call helper
 *     jc   failed        # a result in the flags
 *
 * A hook keeps only what the convention asks, so a feature must protect such a call or skip the
 * function. `find.ts` covers the liberties that GCC takes.
 */
import { argumentsOf, registersOf } from '../../arch/convention';
import type { RegisterFile, Registers } from '../../arch/register-use';
import { STT } from '../../elf/constants';
import { type Region, Use } from '../analysis/model/code';
import type { Block, Graph } from '../flow/graph';
import { isJoin } from '../flow/stack';
import { switchesStacks } from '../flow/stack-switches';
import type { Surroundings } from '../flow/surroundings';
import { Exit, isWayOut } from '../flow/transfer';
import { type Call, CallGraph } from './call-graph';
import { Compiler } from './compiler';
import { type Expectation, type Expectations, NO_EXPECTATION, unite } from './expectations';
import { findLeftOvers, findMergedInputs } from './left-overs';
import { isEmpty, Needs, NO_REGISTERS, overlap, registersBy, union, without } from './needs';
import { restoresScratchRegisters } from './saved-registers';

const STO_AARCH64_VARIANT_PCS = 0x80;

const isIndirectCall = ({ exit, to, symbol }: Block) => exit === Exit.Call && !to && symbol === 0;

export class Conventions {
  readonly needs: Needs;
  readonly calls: CallGraph;
  private readonly standardInputs: Registers;
  private readonly standardResults: Registers;
  private readonly misaligned = new Set<Region>();
  /** The functions whose address the object takes. */
  private readonly taken = new Set<Region>();
  /** Whether a caller counts on more than the convention across an indirect call. */
  private readonly reliesIndirectly: boolean;
  /** Whether any function of the object departs from the convention. */
  private readonly hasPrivateCalls: boolean;
  /** The functions on which another input relies. `serving` adds everything that they call. */
  private reliedOn = new Set<Region>();
  private serving = new Set<Region>();
  /** The registers beyond the arguments that functions take from callers that cannot be seen. */
  private readonly shared: Registers;
  private readonly isRustc: boolean;
  private passedPrivateValues: Set<Region> | undefined;
  private readonly restoresScratch: (graph: Graph) => boolean;
  private readonly leftOversIn: (graph: Graph) => (block: Block) => Registers;

  constructor(private readonly surroundings: Surroundings) {
    const { analysis, graphs } = surroundings;
    const { convention } = analysis.arch;
    this.isRustc = new Compiler(analysis.object).isRustc;
    const allowed = (file: RegisterFile, registers: number) =>
      registers | convention[file].partlySaved | (file === 'general' ? convention.upperHalves : 0);
    this.standardInputs = registersBy((file) => allowed(file, argumentsOf(convention[file])));
    this.standardInputs.general |= convention.vectorCount;
    this.standardResults = registersBy((file) =>
      allowed(file, registersOf(convention[file].resultOrder)),
    );

    this.restoresScratch = graphs.memoize((graph) => restoresScratchRegisters(analysis, graph));
    this.leftOversIn = graphs.memoize((graph) => findLeftOvers(analysis, graph));
    const calls = (this.calls = new CallGraph(surroundings));
    const owners = surroundings.owners();
    const indirectCallers: Region[] = [];
    for (const owner of owners) {
      const graph = graphs.of(owner);
      for (const { block, callee } of calls.addCallsOf(graph))
        if (this.isSeenMisaligned(graph, block)) this.misaligned.add(callee);
      if (graph.blocks.some(isIndirectCall)) indirectCallers.push(owner);
    }
    // A function that is entered with a misaligned stack may pass that on to all that it calls.
    calls.addCalleesTo(this.misaligned);
    for (const { use, to, target } of analysis.references)
      if (use === Use.Address && target === to.start) this.taken.add(to);

    this.needs = new Needs(surroundings, calls, this.standardInputs);
    this.shared = owners
      .filter((owner) => this.hasUnseenCallers(owner))
      .map((owner) => this.beyondArguments(this.needs.inputsOf(owner)))
      .reduce(union, NO_REGISTERS);
    this.reliesIndirectly = indirectCallers.some((owner) => {
      const graph = graphs.of(owner);
      return graph.blocks.some((block) => this.reliesOnUnknownCallee(graph, block));
    });
    this.hasPrivateCalls =
      this.reliesIndirectly ||
      owners.some((owner) => !owner.hasFrame && this.takesOrLeavesMore(owner));
  }

  /** Takes in what the other inputs of the run count on. */
  meet(expectations: Expectations | undefined): this {
    this.reliedOn = new Set(
      expectations && this.findReliedOn(this.surroundings.owners(), expectations),
    );
    this.serving = new Set(this.reliedOn);
    this.calls.addCalleesTo(this.serving);
    return this;
  }

  takesPrivateInputs(owner: Region): boolean {
    return !isEmpty(this.beyondArguments(this.needs.inputsOf(owner)));
  }

  /**
   * Whether the caller hands over a value in a register that the callee only merges into:
   *
   *     vinserti128 $1, %xmm0, %ymm8, %ymm8    # keeps the low half of %ymm8
   *
   * On its own that does not show that the kept half holds a value. It does if the caller has just
   * filled the register and has no use for it itself.
   */
  passesPrivateValues({ graph, block, callee }: Call): boolean {
    const offered = this.beyondArguments(this.leftOverAt(graph, block));
    if (isEmpty(offered)) return false;
    const mayTake = (file: 'general' | 'vector') =>
      offered[file] && offered[file] & findMergedInputs(this.surroundings.graphOf(callee), file);
    return Boolean(mayTake('general') || mayTake('vector'));
  }

  /** One pass over the callers answers for all, and builds each graph only once. */
  isPassedPrivateValues(callee: Region): boolean {
    if (!this.calls.isCalled(callee)) return false;
    this.passedPrivateValues ??= new Set(
      this.surroundings.owners().flatMap((owner) => {
        const calls = this.calls.allFrom(this.surroundings.graphOf(owner));
        return calls.filter((call) => this.passesPrivateValues(call)).map((call) => call.callee);
      }),
    );
    return this.passedPrivateValues.has(callee);
  }

  /**
   * Whether the function reads registers beyond the arguments although its callers cannot be seen,
   * or leaves a value for another function that does. Two routines of assembly can pass state so,
   * through C callers that know nothing of it.
   */
  sharesRegistersWithUnseenCallers(owner: Region): boolean {
    if (isEmpty(this.shared) || !this.hasUnseenCallers(owner)) return false;
    const graph = this.surroundings.graphOf(owner);
    const fills = (block: Block) =>
      overlap(this.beyondResults(this.leftOverAt(graph, block)), this.shared);
    return (
      this.takesPrivateInputs(owner) ||
      graph.blocks.some((block) => block.exit === Exit.Return && fills(block))
    );
  }

  leftOverAt(graph: Graph, block: Block): Registers {
    return this.leftOversIn(graph)(block);
  }

  switchesStacks(owner: Region): boolean {
    const graph = this.surroundings.graphOf(owner);
    return switchesStacks(this.surroundings.analysis, graph, this.surroundings.stackOf(graph));
  }

  isReliedOnByOtherInput(owner: Region): boolean {
    return this.reliedOn.has(owner);
  }

  /** Whether another input relies on this function, or on one that calls it. */
  servesRelyingInput(owner: Region): boolean {
    return this.serving.has(owner);
  }

  /** Undefined unless the block calls or jumps out of the object, and counts on more than it may. */
  expectedOfOtherInput(graph: Graph, block: Block): Expectation | undefined {
    const { exit, to } = block;
    if (to || (exit !== Exit.Call && exit !== Exit.TailCall)) return undefined;
    const { alignedSkew } = this.surroundings.analysis.arch.convention;
    // The counted depth assumes that the function was entered by a call, which an interpreter's
    // handlers are not. So the count is not believed if the unwind table shows an aligned stack.
    const isMisaligned =
      this.misaligned.has(graph.owner) ||
      (this.isSeenMisaligned(graph, block) &&
        this.surroundings.stackOf(graph).describedSkewAt(block) !== alignedSkew);
    // What is read behind a call only counts if the call returns. For a named callee, the input
    // that defines it decides that; for an indirect call it must be seen here.
    const returns =
      exit === Exit.TailCall || block.symbol !== 0 || this.isSeenToReturn(graph, block);
    const registers = returns ? this.keptAcrossUnknownCallee(graph, block) : NO_REGISTERS;
    return isMisaligned || !isEmpty(registers) ? { registers, isMisaligned } : undefined;
  }

  /** Those of `registers` that a function is free to destroy before it returns. */
  beyondResults(registers: Registers): Registers {
    return without(registers, this.standardResults);
  }

  mayBeEnteredMisaligned(owner: Region): boolean {
    return this.misaligned.has(owner);
  }

  /** Whether a call that cannot be seen, through a pointer or from another object, may reach it. */
  hasUnseenCallers(owner: Region): boolean {
    return this.taken.has(owner) || owner.symbol?.isGlobal === true;
  }

  /** Whether the object may call it through a pointer, and count on more than the convention. */
  isReliedOnIndirectly(owner: Region): boolean {
    return this.reliesIndirectly && this.taken.has(owner);
  }

  /**
   * Whether this looks like assembly (it has no unwind entry) in an object that uses private
   * conventions. It may then have one too, which only callers in other files would show.
   */
  isAmongPrivateHelpers(owner: Region): boolean {
    return this.hasPrivateCalls && !owner.hasFrame;
  }

  /** Whether it is declared or built to keep registers that the standard convention does not. */
  keepsMoreThanItMust(owner: Region): boolean {
    const { symbols } = this.surroundings.analysis.object;
    const isVariant = (id: number) => (symbols.other(id) & STO_AARCH64_VARIANT_PCS) !== 0;
    if (owner.symbol?.symbols.some(isVariant) || owner.symbol?.nameStartsWith('__regcall'))
      return true;
    return this.restoresScratch(this.surroundings.graphOf(owner));
  }

  private findReliedOn(owners: readonly Region[], { byName }: Expectations): Region[] {
    if (byName.size === 0) return [];
    const { symbols } = this.surroundings.analysis.object;
    const globalsOf = (owner: Region) =>
      owner.symbol?.symbols.filter((id) => !symbols.isLocal(id)) ?? [];
    const expectedOf = (ids: number[]) =>
      ids.map((id) => byName.get(symbols.name(id)) ?? NO_EXPECTATION).reduce(unite, NO_EXPECTATION);
    const isIfunc = (id: number) => symbols.type(id) === STT.GNU_IFUNC;
    const ofChoices = expectedOf(owners.flatMap(globalsOf).filter(isIfunc));
    const isReliedOn = (owner: Region) => {
      const named = expectedOf(globalsOf(owner).filter((id) => !isIfunc(id)));
      const expected = this.taken.has(owner) ? unite(named, ofChoices) : named;
      return expected.isMisaligned || this.mayDeliver(owner, expected.registers);
    };
    return owners.filter(isReliedOn);
  }

  /**
   * Whether a caller could really get values from this function in `registers`. Compiled callers
   * seem to read scratch registers too, on paths that never run. Such a read is dismissed if the
   * function calls unknown code, which may destroy the register, and neither restores nor sets it.
   */
  private mayDeliver(owner: Region, registers: Registers): boolean {
    if (isEmpty(registers)) return false;
    const graph = this.surroundings.graphOf(owner);
    const { blocks } = graph;
    const exits = blocks.filter(isWayOut);
    const { calls } = this.surroundings.scratchLive;
    const destroysAll = (block: Block) =>
      block.exit === Exit.Call && block.next !== undefined && !calls.treeOf(block);
    const fills = (exit: Block) => overlap(this.leftOverAt(graph, exit), registers);
    return (
      exits.length > 0 &&
      (!blocks.some(destroysAll) || this.keepsMoreThanItMust(owner) || exits.some(fills))
    );
  }

  private beyondArguments(registers: Registers): Registers {
    return without(registers, this.standardInputs);
  }

  private takesOrLeavesMore(owner: Region): boolean {
    const atReturn = this.beyondResults(this.needs.atReturnOf(owner));
    return this.takesPrivateInputs(owner) || !isEmpty(atReturn);
  }

  private isSeenMisaligned(graph: Graph, block: Block): boolean {
    const { alignedSkew } = this.surroundings.analysis.arch.convention;
    if (alignedSkew === undefined || block.exit !== Exit.Call) return false;
    const { skew } = this.surroundings.stackOf(graph).at(block);
    return !Number.isNaN(skew) && skew !== alignedSkew;
  }

  /**
   * Whether the code behind a call shows that the call returns. In compiled code it does not if a
   * branch leads there too: the compiler may have put an unrelated block behind `call abort`.
   */
  private isSeenToReturn(graph: Graph, { next }: Block): boolean {
    if (!next) return false;
    const following = next.isOnlyNops ? (next.next ?? next) : next;
    return !graph.owner.hasFrame || !(isJoin(following) || graph.landingPads.includes(following));
  }

  private reliesOnUnknownCallee(graph: Graph, block: Block): boolean {
    if (!isIndirectCall(block) || !this.isSeenToReturn(graph, block)) return false;
    const isMisaligned = !graph.owner.hasFrame && this.isSeenMisaligned(graph, block);
    const kept = { ...this.keptAcrossUnknownCallee(graph, block) };
    // With no unwind entries to mark compiled code, one idle read in a caller would cost a module
    // all its callbacks. A function that writes a register is not keeping it for its caller.
    if (this.surroundings.analysis.kernel) {
      const written = graph.blocks.reduce((all, { general }) => all | general.overwrites, 0);
      kept.general &= ~(written & this.needs.atReturnOf(graph.owner).general);
    }
    return isMisaligned || !isEmpty(kept);
  }

  /**
   * The registers that the caller reads behind a call although the callee may destroy them. In
   * rustc's code such a read means nothing: it copies the unused payload of an enum from whatever
   * register is at hand, and it calls unknown functions by the standard convention.
   */
  private keptAcrossUnknownCallee(graph: Graph, block: Block): Registers {
    if (this.isRustc && graph.owner.hasFrame) return NO_REGISTERS;
    return this.beyondResults(this.needs.after(graph, block));
  }
}
