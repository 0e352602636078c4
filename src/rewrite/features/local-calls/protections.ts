/**
 * Decides, for each call to a function of the object, what keeps it safe from a hook at that
 * function's entry. A hook may do all that the calling convention allows.
 *
 * - A call that counts on no more than that stays as it is.
 * - One that counts on untouched registers, or leaves the stack misaligned, goes through a wrapper.
 * - One that passes values where a hook cannot know of them goes behind the pad.
 * - If such a call can be sent nowhere else, or cannot be seen, the function gets no pad.
 */
import { registersOf } from '../../../arch/convention';
import { MOST_STACK_ARGUMENTS, type WrapperSpec } from '../../../arch/hooks';
import { ALL_REGISTERS, Extension, type Registers } from '../../../arch/register-use';
import { append, NOTHING } from '../../../lists';
import type { SkipReason } from '../../../skip-reasons';
import { isEntryState } from '../../../unwind/orc';
import type { Analysis } from '../../analysis/model/analysis';
import { type Code, type Reference, type Region, Use } from '../../analysis/model/code';
import { isReplaceable } from '../../analysis/references/binding';
import { stepThrough } from '../../flow/graph';
import type { Surroundings } from '../../flow/surroundings';
import { Exit, RETURN_THUNK } from '../../flow/transfer';
import type { Call } from '../../scratch-live/call-graph';
import { siteOf, sitesOf } from '../../scratch-live/call-trees';
import type { Conventions } from '../../scratch-live/conventions';
import type { Reliance } from '../../scratch-live/find';
import { isEmpty } from '../../scratch-live/needs';
import { isOutlined } from '../../scratch-live/outlined';
import { type StackUse, StackUses } from '../../scratch-live/stack-use';
import { mayBeReliedOnUnseen } from './unseen-calls';

export type Wrapping = Omit<WrapperSpec, 'pad' | 'signsReturnAddress'> & {
  /** The symbol that its calls name, if it `isInterposable`. */
  symbol: number;
  /** Whether it must save the registers even while the function's own pad is unchanged. */
  alwaysCalls: boolean;
  calls: Reference[];
};

export class CallProtection {
  readonly wrappings = new Map<string, Wrapping>();
  readonly bypassed: Reference[] = [];
  /** Why the first of those could not be preserved. */
  cause = '';
  whyNoHook: SkipReason | undefined = undefined;

  get isNeeded(): boolean {
    return this.wrappings.size > 0 || this.bypassed.length > 0;
  }
}

const UNKNOWN_WIDTH = 'it is not known how wide the vectors are that its caller keeps';
const NONE_NEEDED: Readonly<CallProtection> = new CallProtection();
const WIDTHS = Extension.Wide | Extension.Evex | Extension.Scalable;

/** Jumps to it stand for returns, so every register is live there. */
const isReturnThunk = ({ symbol }: Region) =>
  (symbol?.hasAliases || symbol?.nameStartsWith(RETURN_THUNK)) &&
  symbol.names.includes(RETURN_THUNK);

export class CallProtections {
  private readonly known = new Map<Region, Readonly<CallProtection>>();
  private readonly stackUses: StackUses;
  private transfers: Map<Code, Map<number, Reference>> | undefined;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly conventions: Conventions,
    private readonly mayGetHook: (region: Region) => boolean,
  ) {
    this.stackUses = new StackUses(surroundings);
  }

  of(region: Region): Readonly<CallProtection> {
    let protection = this.known.get(region);
    if (!protection) this.known.set(region, (protection = this.decide(region)));
    return protection;
  }

  private decide(region: Region): Readonly<CallProtection> {
    const { conventions } = this;
    const reliance = this.surroundings.scratchLive.functions.get(region);
    const protection = new CallProtection();
    if (conventions.sharesRegistersWithUnseenCallers(region)) {
      protection.whyNoHook = 'calling-convention';
    } else if (
      reliance?.hasOtherCalls ||
      mayBeReliedOnUnseen(this.surroundings, region) ||
      conventions.isReliedOnIndirectly(region) ||
      conventions.isReliedOnByOtherInput(region)
    ) {
      protection.whyNoHook = 'scratch-live';
    } else if (conventions.switchesStacks(region) || isReturnThunk(region))
      protection.whyNoHook = 'return-address';
    else if (this.isUnfitForFtrace(region)) protection.whyNoHook = 'calling-convention';
    const relying = sitesOf(reliance?.edges ?? NOTHING);
    for (const call of conventions.calls.to(region)) {
      if (call.target !== region.start || call.block.isWrapped) continue;
      const isRelying = relying.has(siteOf(call.block.region, call.block.last));
      const cause = this.whyNoHookMaySee(call);
      if (cause) this.bypass(protection, call, cause, true);
      else if (isRelying || this.countsOnMore(call)) this.preserve(protection, call, reliance);
    }
    return protection.isNeeded || protection.whyNoHook ? protection : NONE_NEEDED;
  }

  /** In the kernel, assembly calls functions that save every register, often through a pointer. */
  private isUnfitForFtrace(region: Region): boolean {
    const { kernel } = this.surroundings.analysis;
    if (!kernel) return false;
    return region.findings.isCalledFromAsm || this.conventions.keepsMoreThanItMust(region);
  }

  /** What the call passes or gets back where no wrapper could save it from a hook. */
  private whyNoHookMaySee(call: Call): string | undefined {
    const { surroundings, conventions } = this;
    const { graph, block, callee } = call;
    if (isOutlined(callee)) return 'it is outlined code, entered with every register live';
    if (conventions.takesPrivateInputs(callee) || conventions.passesPrivateValues(call))
      return 'it takes values outside the argument registers';
    if (conventions.servesRelyingInput(graph.owner))
      return 'another input counts on more than the calling convention across its caller';
    const isFramed =
      block.exit !== Exit.Call && surroundings.stackOf(graph).isFrameGone(block) === false;
    if (isFramed && !block.mayBeEnd) return "it is entered with its caller's frame on the stack";
    if (graph.extensions & surroundings.graphOf(callee).extensions & Extension.Mmx)
      return 'it may share MMX registers with its caller';
    const needed = this.neededAfter(call);
    const untouched = this.untouchedBy(call);
    const { lostInWrapper } = surroundings.analysis.arch.hookCoder;
    const isLost =
      needed.general & (lostInWrapper | ~untouched.general) || needed.vector & ~untouched.vector;
    if (isLost || needed.flags) return 'its caller reads a register in which no result belongs';
    if (surroundings.scratchLive.calls.trees.of(callee)) return undefined;
    if (conventions.mayBeEnteredMisaligned(callee))
      return 'it may count on a stack that is not aligned';
    return conventions.keepsMoreThanItMust(callee)
      ? 'it keeps more registers than it must'
      : undefined;
  }

  private neededAfter({ graph, block }: Call): Registers {
    return this.conventions.beyondResults(this.conventions.needs.after(graph, block));
  }

  private untouchedBy({ callee }: Call) {
    const tree = this.surroundings.scratchLive.calls.trees.of(callee);
    return { general: tree ? ~tree.general : 0, vector: tree ? ~tree.vector : 0 };
  }

  private countsOnMore(call: Call): boolean {
    return !isEmpty(this.neededAfter(call)) || this.conventions.mayBeEnteredMisaligned(call.callee);
  }

  private preserve(protection: CallProtection, call: Call, reliance: Reliance | undefined): void {
    const { surroundings } = this;
    const { analysis, scratchLive } = surroundings;
    const { convention, hookCoder } = analysis.arch;
    const { graph, block, callee } = call;
    const tree = scratchLive.calls.trees.of(callee);
    // A jump to the function's own end may not be a call at all, and then nothing relies on it.
    if (!tree) return;
    const stack = this.stackUses.of(callee);
    const needed = this.conventions.needs.after(graph, block);
    const keep = (file: 'general' | 'vector') => {
      const { resultOrder, scratch, partlySaved } = convention[file];
      const results =
        registersOf(resultOrder) & (stack.mayLeave ? ALL_REGISTERS : tree.mayWrite[file]);
      return (needed[file] | (reliance?.[file] ?? 0)) & (scratch | partlySaved) & ~results;
    };
    const [general, vector] = [keep('general') & ~hookCoder.lostInWrapper, keep('vector')];
    const isWide =
      vector !== 0 || general & convention.masks || graph.extensions & Extension.Scalable;
    const extensions = isWide ? graph.extensions & WIDTHS : 0;
    const stackArguments = this.stackArgumentsOf(call, stack);
    const isUnsure = (file: 'general' | 'vector') =>
      needed[file] & registersOf(convention[file].resultOrder) & ~tree.mayWrite[file];
    const cause =
      stack.mayLeave && (isUnsure('general') || isUnsure('vector'))
        ? 'a register may hold its result or a value of its caller'
        : vector !== 0 && this.mayPassWiderVectors(call)
          ? UNKNOWN_WIDTH
          : this.whyNoWrapper(call, stack, stackArguments, extensions);
    const reference = this.referenceOf(call);
    if (cause || !reference) return this.bypass(protection, call, cause ?? '', false);
    const isOpen = !analysis.kernel && !scratchLive.isBound(block.symbol);
    const symbol = isOpen ? block.symbol : 0;
    const key = `${stackArguments} ${extensions} ${symbol}`;
    const known = protection.wrappings.get(key);
    protection.wrappings.set(key, {
      general: general | (known?.general ?? 0),
      vector: vector | (known?.vector ?? 0),
      extensions,
      stackArguments,
      writesArguments: stack.writes && stackArguments > 0,
      isInterposable: isOpen,
      symbol,
      // The wrappers further down also serve callers that cannot count on wide vectors being there.
      alwaysCalls: extensions !== 0 && tree.edges.length > 0,
      calls: append(known?.calls ?? NOTHING, reference),
    });
  }

  /** A hook may read arguments that the function ignores. All lie in the caller's own frame. */
  private stackArgumentsOf({ graph, block }: Call, stack: StackUse): number {
    if (block.exit !== Exit.Call || this.surroundings.analysis.kernel) return stack.arguments;
    const position = this.surroundings.stackOf(graph).at(block);
    const depth = Number.isNaN(position.depth) ? position.realigned : position.depth;
    const frame = Math.ceil(depth / 8) * 8;
    if (stack.arguments === Infinity) return frame;
    // The call itself reads the stack pointer on one machine, so look at what comes before it.
    const { analysis } = this.surroundings;
    let mayPass = stack.arguments > 0;
    stepThrough(analysis, block, (at, { general }) => {
      mayPass ||= at < block.last && (general.reads & analysis.arch.convention.stackPointer) !== 0;
    });
    return Math.max(stack.arguments, (mayPass && Math.min(frame, MOST_STACK_ARGUMENTS)) || 0);
  }

  /** Vectors that are kept further up are saved by the caller's own wrapper, if it gets one. */
  private mayPassWiderVectors({ graph, callee }: Call): boolean {
    const { extensions, scratchLive } = this.surroundings;
    const { owner } = graph;
    if (!(extensions & ~graph.extensions & WIDTHS) || owner === callee) return false;
    return Boolean(scratchLive.functions.get(owner)?.vector) && !this.mayGetHook(owner);
  }

  private whyNoWrapper(call: Call, stack: StackUse, stackArguments: number, extensions: number) {
    const { graph, block, callee } = call;
    const { surroundings, conventions } = this;
    if (callee === graph.owner && block.exit !== Exit.Call)
      return 'it jumps to itself, which takes no stack';
    if (stack.readsReturnAddress) return 'it reads its return address';
    if (!(stackArguments <= MOST_STACK_ARGUMENTS))
      return 'the size of its arguments on the stack is not known';
    const { kernel } = surroundings.analysis;
    if (kernel) {
      const state = kernel.orc?.stateAt(callee.code.section.id, callee.start);
      if (state && !isEntryState(state)) return 'its unwind rows do not start with a call';
      return stack.writes ? 'it writes to its arguments on the stack' : undefined;
    }
    if (stack.hasVectorSlots && !callee.hasFrame && conventions.mayBeEnteredMisaligned(callee))
      return 'it may count on a stack that is not aligned';
    const both = graph.extensions | surroundings.graphOf(callee).extensions;
    const isMixed = extensions !== 0 && graph.extensions & Extension.LegacyVector;
    const mayReturnScalable =
      surroundings.graphOf(callee).extensions & Extension.Scalable &&
      conventions.keepsMoreThanItMust(callee);
    if (isMixed || mayReturnScalable || both & Extension.Matrix) return UNKNOWN_WIDTH;
    return undefined;
  }

  /** With `isPrivate`, the call would not work with another function, so none can be interposed. */
  private bypass(protection: CallProtection, call: Call, cause: string, isPrivate: boolean): void {
    // The kernel's tools want calls to go to symbols, and a live patch would miss one that does not.
    const reference = this.surroundings.analysis.kernel ? undefined : this.referenceOf(call);
    if (reference && (isPrivate || this.surroundings.scratchLive.isBound(call.block.symbol))) {
      protection.bypassed.push(reference);
      protection.cause ||= cause;
    } else
      protection.whyNoHook ??= call.block.exit === Exit.FallsOff ? 'shared-code' : 'scratch-live';
  }

  /** Undefined if the call cannot be sent elsewhere. */
  private referenceOf({ block, callee }: Call): Reference | undefined {
    const { region, last, symbol, exit } = block;
    const { analysis } = this.surroundings;
    if (exit === Exit.FallsOff || region.findings.isDoubtful || region.code.shortCalls?.has(last))
      return undefined;
    // The kernel checks that a jump label still goes where its table says.
    if (region.code.patches?.has(last)) return undefined;
    // The linker may drop the callee's section in favour of another copy.
    const { group } = callee.code.section;
    const mayBeDropped = group !== undefined && group !== region.code.section.group;
    if (
      isReplaceable(analysis, symbol) ||
      (mayBeDropped && !analysis.object.symbols.isLocal(symbol))
    )
      return undefined;
    return (this.transfers ??= listTransfers(analysis)).get(region.code)?.get(last);
  }
}

/** The direct calls and jumps, by section and instruction. */
function listTransfers({ references }: Analysis): Map<Code, Map<number, Reference>> {
  const transfers = new Map<Code, Map<number, Reference>>();
  for (const reference of references) {
    const { use, from, instruction } = reference;
    if (!from || instruction < 0 || (use !== Use.Call && use !== Use.Jump)) continue;
    if (!transfers.has(from.code)) transfers.set(from.code, new Map());
    transfers.get(from.code)!.set(instruction, reference);
  }
  return transfers;
}
