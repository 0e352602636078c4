/**
 * Finds what a function does with its return address, and in what state it leaves.
 *
 * The walk takes every path, also into other code that is entered with the function's frame, as a
 * shared epilogue is. The edge behind a call may not be real, since the callee may never return.
 * So those edges are taken last, and dropped where the stack would disagree with a real path.
 */
import { AddressUse } from '../../arch/architecture';
import { endsFlow, isCall, Kind, kindOf, lengthOf } from '../../arch/instruction';
import { Holds, Stack, type StackState, Touch } from '../../arch/stack';
import { allocateBytes } from '../../bytes/pool';
import { type CfaRule, FrameCursor } from '../../unwind/frame-instructions';
import { endOfNops } from '../analysis/code/existing-pads';
import { type Analysis, frameOf } from '../analysis/model/analysis';
import { Mark, type Reference, type Region } from '../analysis/model/code';
import { addressUseOf } from '../analysis/references/from-code';
import { isOutlined } from '../scratch-live/outlined';
import { Exit, Transfer } from './transfer';

/** A return, an indirect jump, or a jump to another function. */
export interface Departure {
  readonly region: Region;
  readonly at: number;
  readonly exit: Exit;
  /** Where a direct jump goes, if that is in this object. */
  readonly to: Region | undefined;
  readonly stack: Stack;
  readonly link: Holds;
  /** For a return or an indirect jump. */
  readonly target: Holds;
}

export interface ReturnPaths {
  /** The Touches of all its instructions. */
  readonly touches: number;
  readonly departures: readonly Departure[];
  /** The regions of other owners in which the function goes on. */
  readonly borrowed: readonly Region[];
}

/** By region and jump: where it goes, if a table of plain distances says. */
type KnownCases = Map<Region, Map<number, readonly number[]>>;

/** Keeps the walk linear when many functions jump into one large one. */
const MOST_FOREIGN_STEPS = 20_000;

interface Start {
  readonly region: Region;
  readonly at: number;
}

interface Edge extends Start {
  readonly state: StackState;
}

/** What the walk has met in one region. */
class Visited {
  readonly seen: Uint8Array;
  readonly states = new Map<number, StackState>();
  readonly departures = new Map<number, Departure>();
  readonly landingPads: Set<number>;
  private readonly hasLandingPads: boolean;
  private frameRules: Map<number, CfaRule> | undefined;

  constructor(
    private readonly analysis: Analysis,
    private readonly region: Region,
  ) {
    this.seen = allocateBytes(Math.max(region.codeEnd - region.start, 0));
    this.landingPads = new Set(analysis.unwind.frames.landingPads.get(region.frameId));
    this.hasLandingPads = this.landingPads.size > 0;
  }

  isJoin(at: number): boolean {
    const isMarked = (this.region.code.marks[at]! & (Mark.Target | Mark.Taken)) !== 0;
    return isMarked || (this.hasLandingPads && this.landingPads.has(at));
  }

  /**
   * The unwind rule at a place where paths join. Between joins the walk's own count is better,
   * since assembly often moves the stack without telling the unwinder.
   */
  frameRuleAt(offset: number): CfaRule | undefined {
    if (this.frameRules) return this.frameRules.get(offset);
    const rules = (this.frameRules = new Map<number, CfaRule>());
    const { code, start, codeEnd } = this.region;
    const frame = frameOf(this.analysis, this.region);
    if (!frame) return undefined;
    const cursor = new FrameCursor(frame);
    const { stackPointer, entryOffset } = this.analysis.arch.convention.dwarf;
    const end = Math.min(codeEnd, frame.start + frame.length);
    for (let at = start; at < end; at++) {
      if (!this.hasLandingPads) at = code.nextWith(Mark.Target | Mark.Taken, at, end);
      if (at === end || !this.isJoin(at)) continue;
      const rule = cursor.cfaAt(at);
      // A rule that never changed may be all that hand-written code bothered to say.
      const isInitial = rule.register === stackPointer && rule.offset === entryOffset;
      if (!rule.isExpression && !isInitial) rules.set(at, rule);
    }
    return rules.get(offset);
  }
}

class Walk {
  private touches = 0;
  private readonly visited = new Map<Region, Visited>();
  private readonly work: Start[] = [];
  private readonly behindCalls: Edge[] = [];
  private readonly transfer: Transfer;
  /** What holds at the calls, and at the indirect jumps with a frame and without. */
  private atCalls: StackState | undefined;
  private readonly atJumps: (StackState | undefined)[] = [];
  private foreignSteps = 0;

  constructor(
    private readonly analysis: Analysis,
    private readonly owner: Region,
    private readonly cases: KnownCases,
    private readonly isProbe = false,
  ) {
    this.transfer = new Transfer(analysis);
    const tracker = analysis.arch.stackTracker;
    this.enter(owner, owner.start, tracker.start(owner.symbol !== undefined && !owner.isPart));
    this.drain();
    if (tracker.carriesToLabels) while (this.enterLabels()) this.drain();
    for (const region of owner.withParts()) this.enterTheRest(region);
  }

  get result(): ReturnPaths {
    return {
      touches: this.touches,
      departures: [...this.visited.values()].flatMap(({ departures }) => [...departures.values()]),
      borrowed: [...this.visited.keys()].filter(({ owner }) => owner !== this.owner),
    };
  }

  private in(region: Region): Visited {
    let visited = this.visited.get(region);
    if (!visited) this.visited.set(region, (visited = new Visited(this.analysis, region)));
    return visited;
  }

  private enter(region: Region, at: number, state: StackState): void {
    const { states } = this.in(region);
    const known = states.get(at);
    if (!known) states.set(at, state.copy());
    if (!known || known.merge(state)) this.work.push({ region, at });
  }

  private drain(): void {
    for (;;) {
      for (let item; (item = this.work.pop());) this.follow(item.region, item.at);
      const edge = this.behindCalls.pop();
      if (!edge) return;
      const { region, at, state } = edge;
      const known = this.in(region).states.get(at);
      if (!known || known.hasSameStack(state)) this.enter(region, at, state);
    }
  }

  /**
   * Carries the state at calls to the exception handlers, and that at indirect jumps to the labels.
   * Returns whether that gave the walk more to do.
   */
  private enterLabels(): boolean {
    const [unframed, framed] = this.atJumps;
    for (const region of this.owner.withParts()) {
      const { states, landingPads } = this.in(region);
      for (const pad of this.atCalls ? landingPads : []) this.enter(region, pad, this.atCalls!);
      for (const label of framed || unframed ? this.looseLabelsOf(region) : []) {
        // An indirect jump with no frame is more often a tail call than a `goto`, so its state is
        // only given to a label that nothing else has reached.
        if (framed || !states.has(label)) this.enter(region, label, (framed ?? unframed)!);
      }
    }
    return this.work.length > 0;
  }

  /** The labels that are in no known table, so that any indirect jump may lead to them. */
  private looseLabelsOf(region: Region): number[] {
    const { labels, unreached, hasHiddenLabels } = region.findings;
    const isLoose = (label: Reference) =>
      hasHiddenLabels || addressUseOf(this.analysis.arch, label) !== AddressUse.Arithmetic;
    return labels
      .filter(isLoose)
      .map(({ target }) => target)
      .concat(hasHiddenLabels ? unreached.map(([, first]) => first) : [])
      .filter((target) => region.code.isInstruction(target));
  }

  /** Walks the code that no known edge leads to, starting at an unknown depth of the stack. */
  private enterTheRest(region: Region): void {
    const { arch } = this.analysis;
    const { code, start, codeEnd } = region;
    const { seen } = this.in(region);
    const { marks } = code;
    for (let at = start; at < codeEnd; at++) {
      if ((marks[at]! & Mark.Length) === 0 || seen[at - start]) continue;
      if (kindOf(arch.decode(code.bytes, at, region.limit)) === Kind.Nop) continue;
      this.enter(region, at, arch.stackTracker.start(false));
      this.drain();
    }
  }

  private follow(region: Region, from: number): void {
    const { arch } = this.analysis;
    const { code, start, codeEnd, limit } = region;
    const visited = this.in(region);
    const { seen, states } = visited;
    const state = states.get(from)!.copy();
    const rule = state.adopt && visited.frameRuleAt(from);
    if (rule) state.adopt!(rule.register, rule.offset);
    for (let at = from; at < codeEnd && code.isInstruction(at);) {
      if (at > from && visited.isJoin(at)) return this.enter(region, at, state);
      if (region.owner !== this.owner && ++this.foreignSteps > MOST_FOREIGN_STEPS) {
        this.touches |= Touch.Changes | Touch.Leaks;
        return;
      }
      seen[at - start] = 1;
      const instruction = arch.decode(code.bytes, at, limit);
      const kind = kindOf(instruction);
      const next = at + lengthOf(instruction);
      if (code.keeperCalls?.has(at)) {
        at = next;
        continue;
      }
      if (kind >= Kind.Call) this.transferAt(region, at, instruction, state);
      const { to, exit, target } = this.transfer;
      // A loop that probes a large frame moves the stack pointer in each turn:
      //     1:  sub $4096, %rsp;  or $0, (%rsp);  cmp %r11, %rsp;  jne 1b
      // The walk goes on behind it only once the loop's state has stopped changing.
      const isLoop = kind === Kind.Branch && to === region && target === from;
      if (isLoop && this.work.at(-1)?.at === from) return;
      const isCalling = isCall(kind) && exit === Exit.Call;
      const departs = kind >= Kind.Call && visited.departures.has(at);
      const takesArguments = isCalling ? !(to && isOutlined(to)) : departs;
      this.touches |= state.step(code.bytes, at, takesArguments);
      if (endsFlow(kind)) return;
      at = next;
      if (!isCalling) continue;
      this.noteCall(state);
      const resumed = endOfNops(arch, code, at, codeEnd);
      const join = visited.isJoin(at) ? at : resumed;
      if (visited.isJoin(join)) return void this.behindCalls.push({ region, at: join, state });
    }
  }

  /**
   * Compilers spell "unreachable" as a jump to the function's own end, which is also where `next`
   * starts. The jump is real only if `next` is an epilogue, and takes down a frame that it never
   * made.
   */
  private takesFrameDown(next: Region): boolean {
    if (this.isProbe) return true;
    const { departures, borrowed } = new Walk(this.analysis, next.owner, this.cases, true).result;
    return borrowed.length > 0 || departures.some(({ stack }) => stack === Stack.Popped);
  }

  private noteCall(state: StackState): void {
    // A call of outlined code may come before the frame is made, and does not throw.
    if (state.stack === Stack.AtEntry || (this.transfer.to && isOutlined(this.transfer.to))) return;
    if (this.atCalls) this.atCalls.merge(state);
    else this.atCalls = state.copy();
  }

  private transferAt(region: Region, at: number, instruction: number, state: StackState): void {
    const exit = this.transfer.resolve(region, at, instruction);
    const { to, target, mayBeEnd } = this.transfer;
    const { stack, link } = state;
    if (exit === Exit.Stop) return;
    if (exit === Exit.Call) {
      // The return address of a local subroutine is followed as a function's is.
      const isInner = to?.owner === this.owner && target > to.padEnd;
      if (isInner) this.enter(to, target, this.analysis.arch.stackTracker.start(true));
      return;
    }
    const isClean = link === Holds.Yes && (stack === Stack.AtEntry || stack === Stack.Own);
    if (exit === Exit.Inner) return to && this.enter(to, target, state);
    if (mayBeEnd && !isClean && !this.takesFrameDown(to!)) return;
    if (to?.code.isInstruction(target) && !isClean) return this.enter(to, target, state);

    const cases = this.cases.get(region)?.get(at);
    if (cases) {
      for (const each of cases) this.enter(region, each, state);
      return;
    }
    const isDirect = exit === Exit.TailCall || exit === Exit.Stray;
    const goesTo = isDirect ? Holds.No : state.targetOf(region.code.bytes, at);
    this.in(region).departures.set(at, { region, at, exit, to, stack, link, target: goesTo });
    if (exit !== Exit.IndirectJump || goesTo !== Holds.No || stack === Stack.Foreign) return;
    const index = Number(stack !== Stack.AtEntry);
    if (this.atJumps[index]) this.atJumps[index].merge(state);
    else this.atJumps[index] = state.copy();
  }
}

/** Walks each function once, when it is first wanted. */
export class ReturnPathFinder {
  private readonly cases: KnownCases = new Map();
  private readonly found = new Map<Region, ReturnPaths>();

  constructor(private readonly analysis: Analysis) {
    const add = (region: Region, jump: number, targets: readonly number[]) => {
      if (!this.cases.has(region)) this.cases.set(region, new Map());
      this.cases.get(region)!.set(jump, targets);
    };
    for (const { region, dispatches, targets, caseCount } of analysis.switchTables) {
      const cases = [...new Set(targets.slice(0, caseCount))];
      for (const { jump } of dispatches) add(region, jump, cases);
    }
    for (const { region, jumps, labels } of analysis.computedJumps)
      for (const jump of jumps) add(region, jump, labels);
  }

  of(owner: Region): ReturnPaths {
    if (!this.found.has(owner))
      this.found.set(owner, new Walk(this.analysis, owner, this.cases).result);
    return this.found.get(owner)!;
  }
}
