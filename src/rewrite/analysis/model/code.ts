/** Sections of code, their regions, and the references between those. Offsets are those of the input. */
import type { DecodedCode } from '../../../arch/architecture';
import { STUB_SECTION } from '../../../arch/stubs';
import { allocateBytes } from '../../../bytes/pool';
import { partitionPoint } from '../../../bytes/search';
import { Side } from '../../../elf/address-map';
import type { Section } from '../../../elf/section';
import { type CodeSymbol, Role } from '../../../functions/discover';
import { NOTHING } from '../../../lists';
import type { SkipReason } from '../../../skip-reasons';
import type { Patch } from './kernel';
import type { Opaque } from './opaque';
import { Pins } from './pinned-ranges';

/** One byte of these for each byte of code. */
export const enum Mark {
  /** The length of the instruction that starts here; 0 if none does. */
  Length = 0x0f,
  Relocated = 0x10,
  /** The relocation here points into code, and waits for its instruction to be decoded. */
  Unresolved = 0x20,
  /** A direct branch goes here. */
  Target = 0x40,
  /** A pointer, an operand or a global label holds this address. */
  Taken = 0x80,
}

export const enum Use {
  Call,
  Jump,
  /** The address as a value: a function pointer, a label, or data among code. */
  Address,
  /** An instruction reads or writes the bytes there. */
  Access,
  /** An entry of a switch table. */
  Case,
  /** A table that describes the code and passes no control to it. */
  Record,
}

export const NO_RELOCATION = -1;
const NO_FRAME = -1;

/** The small fields of a Reference share one, since there are several for every function. */
const enum Packed {
  Use = 0x07,
  IsNamed = 0x08,
  IsBeforeSymbol = 0x10,
  IsListed = 0x20,
  SideShift = 6,
}

/** A pointer into code. Branches that stay inside a region are not listed: they are too many. */
export class Reference {
  /** Where the instruction that holds it starts; -1 if data holds it. */
  instruction = -1;
  private packed: number;

  constructor(
    readonly holder: Section,
    /** An index into the holder's relocations, or NO_RELOCATION. */
    readonly relocation: number,
    /** Undefined if the holder is not code. */
    readonly from: Region | undefined,
    public to: Region,
    /** An offset in the section of `to`. */
    readonly target: number,
    use: Use,
    isNamed = false,
  ) {
    this.packed = use | (isNamed ? Packed.IsNamed : 0) | (Side.Entry << Packed.SideShift);
  }

  /** The same, for another relocation of its holder. */
  copyFor(relocation: number): Reference {
    const copy = new Reference(this.holder, relocation, this.from, this.to, this.target, this.use);
    copy.packed = this.packed;
    return copy;
  }

  get use(): Use {
    return this.packed & Packed.Use;
  }

  set use(use: Use) {
    this.packed = (this.packed & ~Packed.Use) | use;
  }

  /** Whether it goes through a function's or a global's own symbol, as no label does. */
  get isNamed(): boolean {
    return (this.packed & Packed.IsNamed) !== 0;
  }

  /** Whether it points before the function that it names, and only moves with that. */
  get isBeforeSymbol(): boolean {
    return (this.packed & Packed.IsBeforeSymbol) !== 0;
  }

  markBeforeSymbol(): void {
    this.packed |= Packed.IsBeforeSymbol;
  }

  /** Whether it stands in a table of labels that their own function has no way to read. */
  get isListed(): boolean {
    return (this.packed & Packed.IsListed) !== 0;
  }

  markListed(): void {
    this.packed |= Packed.IsListed;
  }

  get side(): Side {
    return this.packed >> Packed.SideShift;
  }

  set side(side: Side) {
    this.packed = (this.packed & ((1 << Packed.SideShift) - 1)) | (side << Packed.SideShift);
  }
}

/**
 * The stretch from one function, part or unwind entry to the next. Regions tile their section:
 *
 *     head  prefix  start  landing pad  body  pad  padEnd  code  codeEnd  fill or data  limit
 *
 * The prefix and the pad are those the input already has. The prefix lies before `start`, so in
 * the previous region.
 */
export class Region {
  /** Counts the regions of the whole object from 0. */
  id = 0;
  body: number;
  padEnd: number;
  /** Behind the last instruction. */
  codeEnd: number;
  /** Where its size or its unwind entry says it ends, which may pass `limit`; else `limit`. */
  end = 0;
  limit = 0;
  isSized = false;
  previous: Region | undefined = undefined;
  next: Region | undefined = undefined;
  /** An id in `Analysis.unwind.frames`, or NO_FRAME. */
  frameId = NO_FRAME;
  /** Its index in `Analysis.functions`, or -1. */
  functionIndex = -1;
  instructionCount = 0;
  /** The first `ownFindings` replaces it, so do not hold on to it. */
  findings = NO_FINDINGS;

  constructor(
    readonly code: Code,
    readonly start: number,
    readonly symbol: CodeSymbol | undefined,
  ) {
    this.body = this.padEnd = this.codeEnd = start;
  }

  /** Its own copy of `findings`, which may be changed. */
  ownFindings(): RegionFindings {
    return this.findings === NO_FINDINGS ? (this.findings = new RegionFindings()) : this.findings;
  }

  /** The function that a part belongs to; for any other region, itself. */
  get owner(): Region {
    return this.findings.owner ?? this;
  }

  get head(): number {
    return this.start - this.findings.prefixLength;
  }

  get hasFrame(): boolean {
    return this.frameId !== NO_FRAME;
  }

  get isPart(): boolean {
    return this.symbol?.role === Role.Part;
  }

  get isHelper(): boolean {
    return this.symbol?.role === Role.Helper;
  }

  withParts(): Region[] {
    return [this, ...this.findings.parts];
  }

  startsUnreached(offset: number): boolean {
    const { unreached } = this.findings;
    const run = unreached[partitionPoint(unreached.length, (at) => unreached[at]![1] < offset)];
    return run?.includes(offset) ?? false;
  }

  get startsWithCode(): boolean {
    return this.code.isInstruction(this.start) || this.start === this.limit;
  }
}

/** A region that is a function's entry. */
export type FunctionRegion = Region & { readonly symbol: CodeSymbol };

const LONGEST_INSTRUCTION = 15;

/** One section of code. */
export class Code implements DecodedCode {
  readonly bytes: Uint8Array;
  /** One longer than the section, so that its end can be marked. */
  readonly marks: Uint8Array;
  /** Never empty; the first starts at 0. */
  readonly regions: Region[] = [];
  readonly pins = new Pins();
  /** Whether something unexplained keeps all of it in place. */
  isHeld = false;
  /** The references that its instructions hold with no relocation. */
  direct: Reference[] = NOTHING;
  /** Sorted starts and ends of what symbols declare as data. */
  declaredData: number[] = NOTHING;
  /** Whether mapping symbols vouch that all the rest is code. */
  isMapped = false;
  /** Whether a relocation in it measures the distance to the GOT, as in the large code model. */
  measuresGot = false;
  /** Where the input's XRay sleds start. */
  sleds: number[] = NOTHING;
  /** The bytes of the input's calls of keepers, which together change nothing. */
  keeperCalls: Set<number> | undefined = undefined;
  /** The branches that a layout could not send where a plan wanted them. */
  shortCalls: Set<number> | undefined = undefined;
  /** In the kernel: by offset, the instructions that do more than their bytes say. */
  patches: Map<number, Patch> | undefined = undefined;
  /** Whether it is part of the jump table, whose stubs must keep their size. */
  readonly holdsStubs: boolean;

  constructor(readonly section: Section) {
    this.bytes = section.data;
    this.marks = allocateBytes(section.size + 1);
    this.holdsStubs = section.nameStartsWith(STUB_SECTION) && section.name === STUB_SECTION;
  }

  isInstruction(offset: number): boolean {
    return (this.marks[offset]! & Mark.Length) !== 0;
  }

  lengthAt(offset: number): number {
    return this.marks[offset]! & Mark.Length;
  }

  isTarget(offset: number): boolean {
    return (this.marks[offset]! & Mark.Target) !== 0;
  }

  /** The first offset from `start` on that has one of `marks`; `end` if none before that has. */
  nextWith(marks: number, start: number, end: number): number {
    const own = this.marks;
    let at = start;
    while (at < end && (own[at]! & marks) === 0) at++;
    return at;
  }

  /** Offsets outside the section give its first or last region. */
  regionAt(offset: number): Region {
    const { regions } = this;
    let low = 0;
    for (let high = regions.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (regions[middle]!.start <= offset) low = middle;
      else high = middle - 1;
    }
    return regions[low]!;
  }

  /** The start of the instruction that covers `offset`, or -1. */
  instructionAt(offset: number): number {
    for (let at = offset; at >= 0 && at > offset - LONGEST_INSTRUCTION; at--) {
      if (at + (this.marks[at]! & Mark.Length) > offset) return at;
    }
    return -1;
  }

  previous(offset: number): number {
    return this.instructionAt(offset - 1);
  }

  /** The first offset from `offset` on that lies in declared data; else the section's end. */
  nextDeclaredData(offset: number): number {
    const bounds = this.declaredData;
    const passed = countUpTo(bounds, offset);
    return passed % 2 === 1 ? offset : (bounds[passed] ?? this.bytes.length);
  }

  /** The end of the declared data that holds `offset`; `offset` itself if there is none. */
  endOfDeclaredData(offset: number): number {
    const bounds = this.declaredData;
    if (bounds.length === 0) return offset;
    const passed = countUpTo(bounds, offset);
    return passed % 2 === 1 ? bounds[passed]! : offset;
  }
}

export function isOpaque(code: Code, offset: number): boolean {
  const { opaque } = code.regionAt(offset).findings;
  const range = opaque[partitionPoint(opaque.length, (index) => opaque[index]!.end <= offset)];
  return range !== undefined && range.start <= offset;
}

function countUpTo(bounds: number[], offset: number): number {
  return partitionPoint(bounds.length, (index) => bounds[index]! <= offset);
}

/** Regions with none share NO_FINDINGS, which halves their size. */
export class RegionFindings {
  /** Of a part, once it is known. */
  owner: Region | undefined = undefined;
  parts: Region[] = NOTHING;
  /** Whether a part that is named after it could not be tied to it. */
  hasStrayPart = false;
  /** Of a wrapper: the function that it calls. */
  wraps: Region | undefined = undefined;
  hasRecord = false;
  /** Of the prefix that the record names. */
  prefixLength = 0;
  /** Where the type hash before it starts, which callers read at a fixed distance; or -1. */
  typeHash = -1;
  /** In the kernel: whether ftrace can trace it. Its site then counts as part of the landing pad. */
  hasFtraceSite = false;
  /** In the kernel: whether an `asm` statement calls it, and so may count on any register. */
  isCalledFromAsm = false;
  /** Whether it is called in an object that has functions with no symbol and no unwind entry. */
  mayHaveUnseenCalls = false;

  fallsThrough = false;
  isUndecodable = false;
  /** Its instructions overlap, or code reads them: what was decoded may be data. */
  isDoubtful = false;
  /** Where its jumps through a register or a table are. */
  indirectJumps: number[] = NOTHING;
  /** Whether it jumps through a pointer at a fixed address. */
  jumpsThroughVariable = false;
  /** Those indirect jumps that stay inside, by `Analysis.switchTables` or `Analysis.computedJumps`. */
  switchJumps: number[] = NOTHING;
  /** Code that no direct flow reaches: where its leading NOPs start, and where they end. */
  unreached: [number, number][] = NOTHING;
  /** The starts of those that were decoded on weak evidence. */
  unproved: number[] = NOTHING;
  opaque: Opaque[] = NOTHING;
  /** What takes or reads an address in it, other than a function pointer. */
  labels: Reference[] = NOTHING;

  /** Whether the bytes from `codeEnd` on must be kept, rather than being fill. */
  keepsTail = false;
  /** Whether it may jump to a label that only a plain number names. */
  hasHiddenLabels = false;
  /** Whether a switch counts from the end of its code. */
  hasBaseAtEnd = false;
  /** Whether its body may hold data, and so must keep its alignment. */
  holdsData = false;
  /** Why it can have nothing new at its entry. */
  obstacle: SkipReason | undefined = undefined;
  /** What was not understood, if that is the obstacle. */
  cause: string | undefined = undefined;
  /** Whether its address is computed with, read, or listed in a table of unknown purpose. */
  isMoreThanPointer = false;
  /** Whether `holdRow` has dealt with every row that it is in. */
  isInHeldRow = false;
  /** Why nothing may come between it and the bytes before it. */
  prefixObstacle: SkipReason | undefined = undefined;
}

export const NO_FINDINGS: Readonly<RegionFindings> = new RegionFindings();
