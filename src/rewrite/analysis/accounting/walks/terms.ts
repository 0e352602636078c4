/** Says where the terms of a sum come from, and so which of them may be an address of code. */
import { formOf } from '../../../../arch/instruction';
import { RelocationKind } from '../../../../arch/relocations';
import { INDEXED, Made, Place, Sources } from '../../../../arch/sources';
import type { Analysis } from '../../model/analysis';
import type { Code } from '../../model/code';
import { BackwardWalk, End } from './backward';
import { isOffsetFromGot, relocationIn } from './operands';

/** Bits for what a value may be. */
export const enum Term {
  /** An address that an instruction names. */
  Named = 1,
  /** A word of memory, or a value whose way is too long to follow. */
  Stored = 2,
  /** An argument or a result. */
  Passed = 4,
  /** A number: it was scaled or cut short, or is a constant. */
  Index = 8,
  /** A number that was read from memory, and at most scaled. */
  Entry = 16,
  /** A number that was computed or passed. */
  Counted = 32,
  TooFar = 64,
  /** A sum with a term that is a number on every path. */
  Offset = 128,
  Foreign = Stored | Passed,
}

export class Sum {
  /** The Terms that its base may be. */
  base = 0;
  /** The Terms that are added to a Named base. */
  added = 0;
  /** Whether it is a table's address plus an entry of that same table. */
  isSelfRelative = false;
  isKeyed = false;
  /** Whether a term is an offset from the GOT, so that the other is the GOT. */
  isFromGot = false;
  /** The sums that are being added up, each a term of the one before. */
  readonly nested: [Code, number][] = [];
  /** The instructions that name an address in it. */
  readonly operands: [Code, number][] = [];
  /** How many instructions were passed to learn all this. */
  steps = 0;

  constructor(
    readonly code: Code,
    readonly at: number,
    /**
     * Counts the signs that it is a number which no real path takes to the jump: it has only 32
     * bits, and all its paths are of kinds that often exist only in appearance.
     */
    readonly doubts: number,
  ) {}
}

/** By section, the instructions that name an address in any of the sums. */
export function operandsOf(sums: Sum[]): Map<Code, Set<number>> {
  const found = new Map<Code, Set<number>>();
  for (const { operands } of sums)
    for (const [code, at] of operands)
      found.set(code, (found.get(code) ?? new Set<number>()).add(at));
  return found;
}

/** A switch has its terms close by. The rest get a second, longer look. */
const SHORT_LOOK = 24;
const LONG_LOOK = 4096;
const DEEPEST_NESTING = 6;

export function describeSum(
  analysis: Analysis,
  code: Code,
  at: number,
  place: number,
  doubts: number,
): Sum {
  const look = (steps: number) => {
    const sum = new Sum(code, at, doubts);
    sum.base = addUp(analysis, sum, code, at, place, steps, 0);
    return sum;
  };
  const sum = look(SHORT_LOOK);
  const mayAddToLabel = code.regionAt(at).findings.labels.length > 0 && !sum.isFromGot;
  const isCutShort = (sum.base | (mayAddToLabel ? sum.added : 0)) & Term.TooFar;
  // In the large code model every call is a sum, whose terms lie as far back as the prologue.
  const isWorthIt = doubts === 0 || (doubts === 1 && code.measuresGot);
  return isCutShort && isWorthIt && !sum.isSelfRelative ? look(LONG_LOOK) : sum;
}

/** Returns the Terms for the sum that the instruction at `at` leaves in `place`. */
function addUp(
  analysis: Analysis,
  sum: Sum,
  code: Code,
  at: number,
  place: number,
  steps: number,
  depth: number,
): number {
  const sources = new Sources();
  const made = analysis.arch.sourceReader.trace(code.bytes, at, place, sources);
  const inputs = sources.inputs.slice(0, sources.count);
  const terms: number[] = [];
  if (depth === 0) sum.isKeyed = made === Made.Keyed;
  const isNamed = namesAddress(analysis, code, at, sources);
  if (isNamed) sum.operands.push([code, at]);
  if (isNamed || sources.hasConstant) terms.push(isNamed ? Term.Named : Term.Index);
  sum.nested.push([code, at]);
  for (let index = 0; index < inputs.length; index++) {
    const isIndex = (sources.indices & (1 << index)) !== 0;
    const walk = new TermWalk(analysis, sum, isIndex, steps, depth);
    terms.push(walk.from(code, at, inputs[index]!));
    const addsItsTable = walk.table !== inputs[index] && inputs.includes(walk.table);
    if (depth === 0 && addsItsTable && terms.at(-1) === (Term.Index | Term.Entry))
      sum.isSelfRelative ||= keepsSince(analysis, code, walk.readAt, at, walk.table);
  }
  sum.nested.pop();
  const anchor = terms.findIndex((term) => term & Term.Named && !(term & Term.Foreign));
  const others = terms.reduce((all, term, index) => (index === anchor ? all : all | term), 0);
  const hasOffset = terms.some((term) => term & Term.Index && !(term & Term.Foreign));
  if (anchor < 0) return others | Term.Counted | (hasOffset ? Term.Offset : 0);
  sum.added |= others;
  return Term.Named;
}

/** Whether nothing writes the register from the instruction at `first` up to that at `last`. */
function keepsSince({ arch }: Analysis, code: Code, first: number, last: number, register: number) {
  const sources = new Sources();
  for (let at = last, steps = 0; steps < SHORT_LOOK && (at = code.previous(at)) >= first; steps++) {
    if (arch.sourceReader.trace(code.bytes, at, register, sources) !== Made.Kept) return false;
    if (at === first) return true;
  }
  return false;
}

/** A relocation in an instruction that reads memory names the place of the value, or its GOT slot. */
function namesAddress({ arch }: Analysis, code: Code, at: number, sources: Sources): boolean {
  const relocation = relocationIn(code, at);
  const loads = sources.inputs.some((place, index) => index < sources.count && place & Place.Word);
  if (relocation < 0) return !loads && formOf(arch.decode(code.bytes, at, code.bytes.length)) !== 0;
  const { kind } = arch.relocationType(code.section.relocations!.type(relocation));
  return !loads || kind === RelocationKind.Got;
}

function namesOffsetFromGot({ arch }: Analysis, code: Code, at: number): boolean {
  const relocation = relocationIn(code, at);
  return relocation >= 0 && isOffsetFromGot(arch, code.section.relocations!.type(relocation));
}

class TermWalk extends BackwardWalk {
  /** The base register of the last entry that was read, and where. */
  table = -1;
  readAt = 0;
  private found = 0;

  constructor(
    analysis: Analysis,
    private readonly sum: Sum,
    private readonly isIndex: boolean,
    steps: number,
    private readonly depth: number,
  ) {
    super(analysis);
    this.stepsLeft = steps;
  }

  from(code: Code, at: number, place: number): number {
    if (this.isIndex) this.found = Term.Index;
    this.sum.steps += this.stepsLeft;
    this.follow(code, at, place);
    this.run();
    this.sum.steps -= this.stepsLeft;
    return this.found | (this.stepsLeft < 0 ? Term.TooFar : 0);
  }

  private follow(code: Code, at: number, place: number): void {
    const mask = 1 << (place & Place.Base);
    const isInFrame = mask & this.frameBases && place >> Place.OffsetShift < INDEXED;
    if (place & Place.Word && !isInFrame) {
      this.table = place & Place.Base;
      this.readAt = at;
      this.end(End.Memory);
    } else if (place >> 5 === 0 && mask === this.analysis.arch.convention.stackPointer) {
      // Code on the stack is none of the object's.
      this.found |= Term.Named;
    } else this.queue(code, at, place);
  }

  protected queueDoubtful(code: Code, at: number, place: number): void {
    this.queue(code, at, place);
  }

  protected end(end: End): void {
    if (this.isIndex) this.found |= end === End.Memory ? Term.Entry : Term.Counted;
    else this.found |= end === End.Memory ? Term.Stored : Term.Passed;
  }

  protected meet(code: Code, at: number, place: number, made: Made): void {
    const { analysis, sources, sum, depth } = this;
    if (made !== Made.Copied) {
      if (this.isIndex) this.found |= Term.Counted;
      // A loop that leads back to a sum brings no other base, but may add any number of times.
      else if (sum.nested.some((each) => each[1] === at && each[0] === code))
        sum.added |= Term.Counted;
      else if (depth === DEEPEST_NESTING || this.stepsLeft < 0) this.found |= Term.Stored;
      else this.found |= addUp(analysis, sum, code, at, place, this.share(), depth + 1);
      return;
    }
    if (!this.isIndex && namesAddress(analysis, code, at, sources)) {
      sum.operands.push([code, at]);
      this.found |= Term.Named;
      sum.isFromGot ||= depth === 0 && namesOffsetFromGot(analysis, code, at);
      if (sources.count !== 1 || sources.inputs[0]! & Place.Word) return;
    }
    if (sources.count === 0 && !(this.found & Term.Named)) this.found |= Term.Index;
    for (let index = 0; index < sources.count; index++) {
      const input = sources.inputs[index]!;
      if (this.isIndex || !(sources.indices & (1 << index))) this.follow(code, at, input);
      else {
        const walk = new TermWalk(analysis, sum, true, this.share(), depth);
        this.found |= walk.from(code, at, input);
        this.table = walk.table;
        this.readAt = walk.readAt;
      }
    }
  }

  /** Half of the steps that are left, for a walk within this one. */
  private share(): number {
    const given = this.stepsLeft >> 1;
    // The other walk counts those that it takes.
    this.sum.steps -= this.stepsLeft - given;
    return (this.stepsLeft = given);
  }
}
