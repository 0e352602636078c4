/** One object or linked file as the checks see it. Whatever costs a pass is done on first use. */
import { hex } from '../errors';
import { addTo } from '../lists';
import { DEFAULT_RECORD_SECTION, type Settings } from '../settings';
import { aarch64Shapes } from './aarch64';
import { CodeWalker, isJump, Origin, type Reference, type Routine, Use } from './code';
import { type CodeFrame, readFrames } from './frames';
import { Image } from './image';
import type { Shapes } from './machine';
import { findNamedRoutines } from './named';
import { identifyNameless, routinesOfFrames, routinesOfRecords } from './nameless';
import { type PatchRecord, readRecords } from './records';
import { ReferenceFinder } from './references';
import { containing, indexAtOrBefore } from './sorted';
import { x86Shapes } from './x86';

const PART_SUFFIX = /\.(cold(\.\d+)?|__part\.\d+)$/;

/** In entries of a switch table. */
const LONGEST_GAP = 256;

const byStart = (a: Routine, b: Routine) => a.start - b.start;

export class Program {
  readonly image: Image;
  readonly shapes: Shapes;
  readonly walker: CodeWalker;
  readonly recordSections: ReadonlySet<string>;
  /** By rising target. */
  readonly records: PatchRecord[];
  readonly recordTargets: number[];
  /** By rising address. */
  routines: Routine[];

  private readonly finder: ReferenceFinder;
  private readonly references = new Map<Routine, Reference[]>();
  private dataPointers: Reference[] | undefined;
  private codeFrames: CodeFrame[] | undefined;
  private landings: Map<Routine, number[]> | undefined;

  constructor(bytes: Uint8Array, { pad, functionPads }: Settings) {
    const image = (this.image = new Image(bytes));
    this.shapes = image.arch.machine === 'x86-64' ? x86Shapes : aarch64Shapes;
    this.walker = new CodeWalker(image);
    this.finder = new ReferenceFinder(image, this.shapes, this.walker);
    const general = typeof pad === 'object' ? [pad] : [];
    const specs = [...general, ...functionPads.map(({ spec }) => spec)];
    this.recordSections = new Set([DEFAULT_RECORD_SECTION, ...specs.map(({ section }) => section)]);
    this.records = readRecords(image, this.recordSections);
    this.recordTargets = this.records.map(({ target }) => target);

    this.routines = findNamedRoutines(image);
    const nameless = image.isLinked ? routinesOfFrames(image, this.routines, this.frames) : [];
    this.routines = this.routines.concat(nameless).sort(byStart);
    this.giveSizes();
    const prefixSize = (general[0]?.prefix ?? 0) * image.arch.unit;
    if (nameless.some(({ origin }) => origin === Origin.Unproved))
      identifyNameless(this, prefixSize);
    if (image.isLinked) {
      this.routines = this.routines.concat(routinesOfRecords(this, prefixSize)).sort(byStart);
    }
    this.joinParts();
  }

  get frames(): CodeFrame[] {
    return (this.codeFrames ??= readFrames(this.image));
  }

  /** By function, where exceptions land in it or in its parts. */
  get exceptionPads(): Map<Routine, number[]> {
    if (this.landings) return this.landings;
    this.landings = new Map();
    for (const address of new Set(this.frames.flatMap((frame) => frame.landingPads()))) {
      const piece = this.routineAt(address);
      if (piece) addTo(this.landings, piece.owner ?? piece, address);
    }
    return this.landings;
  }

  /** The pointers that data holds. */
  get pointers(): Reference[] {
    return (this.dataPointers ??= this.finder
      .inData(this.recordSections)
      .filter((each) => !this.isEndLabel(each)));
  }

  referencesFrom(routine: Routine): Reference[] {
    let found = this.references.get(routine);
    if (!found) this.references.set(routine, (found = this.finder.inCode(routine)));
    return found;
  }

  /** The direct jumps of a function and its parts, apart from what may be tail calls to itself. */
  jumpsOf(routine: Routine): Reference[] {
    const mayRecurse = ({ target, use, isRelocated }: Reference) =>
      target === routine.start && (isRelocated || (use === Use.Jump && this.image.isLinked));
    const references = routine.pieces.flatMap((piece) => this.referencesFrom(piece));
    return references.filter((each) => isJump(each) && !mayRecurse(each));
  }

  labelsOf(routine: Routine): Set<number> {
    return new Set(this.jumpsOf(routine).map(({ target }) => target));
  }

  routineAt(address: number): Routine | undefined {
    return containing(this.routines, address);
  }

  entryAt(address: number): Routine | undefined {
    const routine = this.routines[indexAtOrBefore(this.routines, address)];
    return routine?.start === address && routine.origin !== Origin.Part ? routine : undefined;
  }

  afterLandingPad({ region, start }: Routine): number {
    return start + this.image.arch.landingPadLength(region.bytes, start - region.start);
  }

  /** The names of the function or the outside symbol at `address`. */
  namesAt(address: number): readonly string[] {
    return address < 0
      ? [this.image.describe(address)]
      : (this.entryAt(address)?.symbolNames ?? []);
  }

  /** `name+0x10` if a symbol covers the address. */
  describe(address: number): string {
    const routine = this.routineAt(address);
    const name = routine?.symbolNames[0];
    if (name === undefined) return this.image.describe(address);
    return address === routine!.start ? name : `${name}+${hex(address - routine!.start)}`;
  }

  /** clang's switch tables send impossible cases to the function's end, where the next may start. */
  private isEndLabel({ site, target }: Reference): boolean {
    const before = this.routineAt(target - 1);
    if (before?.end !== target) return false;
    return [-8, 8].some((step) => {
      let place = site + step;
      for (let left = LONGEST_GAP; left > 0 && this.image.pointerAt(place) === target; left--)
        place += step;
      const neighbour = this.image.pointerAt(place);
      return neighbour > before.start && neighbour < target;
    });
  }

  /** A symbol with no size reaches to the next routine. */
  private giveSizes(): void {
    this.routines.forEach((routine, index) => {
      if (routine.end > routine.start) return;
      routine.end = Math.min(this.routines[index + 1]?.start ?? Infinity, routine.region.end);
      routine.isSized = false;
    });
  }

  /** By name where that is unique, and otherwise by who jumps there. */
  private joinParts(): void {
    const parts = this.routines.filter(({ origin }) => origin === Origin.Part);
    if (parts.length === 0) return;
    const wholes = this.routines.filter(({ origin }) => origin !== Origin.Part);
    const byName = new Map<string, Routine[]>();
    for (const whole of wholes) for (const name of whole.symbolNames) addTo(byName, name, whole);
    const join = (part: Routine | undefined, whole: Routine) => {
      if (part?.origin !== Origin.Part || part.owner) return;
      part.owner = whole;
      whole.parts.push(part);
    };
    const suspects = new Set(parts.some((part) => part.symbolNames.length === 0) ? wholes : []);
    for (const part of parts) {
      const namesakes = byName.get(part.names[0]!.replace(PART_SUFFIX, '')) ?? [];
      if (namesakes.length === 1) join(part, namesakes[0]!);
      else for (const whole of namesakes) suspects.add(whole);
    }
    for (const whole of suspects) {
      for (const jump of this.referencesFrom(whole).filter(isJump)) {
        join(this.routineAt(jump.target), whole);
      }
    }
  }
}
