/** Divides each code section at its symbols and unwind entries. */
import { readI32 } from '../../../bytes/integers';
import { SHF, SHN, STT } from '../../../elf/constants';
import type { ElfObject } from '../../../elf/object';
import { malformed } from '../../../errors';
import { type CodeSymbol, findCodeSymbols, Role } from '../../../functions/discover';
import { inOrder } from '../../../lists';
import type { FrameList } from '../../../unwind/frame-list';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { Code, Mark, Region } from '../model/code';

const DOLLAR = 0x24;

/** `-fsanitize=function` puts this word and a type hash before each function. */
const SIGNATURE = 0xc105cafe | 0;
const SIGNATURE_DISTANCE = 8;

export function buildRegions(analysis: Analysis): void {
  const { object, codes, codeOf } = analysis;
  for (const section of object.sections) {
    const isCode = section.isCode && (section.flags & SHF.COMPRESSED) === 0;
    codeOf.push(isCode ? new Code(section) : undefined);
    if (isCode) codes.push(codeOf[section.id]!);
  }
  const symbols = findCodeSymbols(object);
  const { frames } = analysis.unwind;
  const frameIds = inOrder(
    frames.liveIds(),
    (a, b) => frames.section(a) - frames.section(b) || frames.start(a) - frames.start(b),
  );

  const divider = new Divider(analysis, symbols, frameIds);
  for (const code of codes) divider.divide(code);
  sortOutSymbols(analysis);
  if (divider.hashed.length > 0 || analysis.otherSymbols.length > 0)
    findDeclaredData(analysis, divider.hashed);
}

function sortOutSymbols({ object: { symbols }, codeOf, isInCode, otherSymbols }: Analysis): void {
  for (let id = 1, { count } = symbols; id < count; id++) {
    const home = symbols.section(id);
    if (home === -SHN.ABS ? symbols.isLocal(id) : home <= 0 || !codeOf[home]) continue;
    if (home > 0) isInCode[id] = 1;
    if (home < 0 || !(symbols.isFunction(id) || symbols.type(id) === STT.SECTION))
      otherSymbols.push(id);
  }
}

/** Takes the sections in rising order, and so the symbols and frames in each. */
class Divider {
  /** The type hashes that have a symbol, and the functions behind those that have none. */
  readonly hashed: CodeSymbol[] = [];
  private readonly frames: FrameList;
  private nextSymbol = 0;
  private nextFrame = 0;
  private regionCount = 0;
  private code!: Code;
  private last: Region | undefined = undefined;
  /** The furthest end that a size has claimed. */
  private claimed = 0;

  constructor(
    private readonly analysis: Analysis,
    private readonly symbols: readonly CodeSymbol[],
    private readonly frameIds: readonly number[],
  ) {
    this.frames = analysis.unwind.frames;
  }

  divide(code: Code): void {
    const { symbols } = this;
    const { id } = code.section;
    this.code = code;
    this.last = undefined;
    this.claimed = 0;
    for (; this.nextSymbol < symbols.length; this.nextSymbol++) {
      const symbol = symbols[this.nextSymbol]!;
      const { section, start } = symbol;
      if (section > id) break;
      // What lies in an earlier section is in data or in compressed code, and is passed over.
      if (section < id) continue;
      this.addFramesBefore(start);
      this.addSymbol(symbol);
    }
    this.addFramesBefore(code.bytes.length + 1);
    this.finish();
  }

  private addFramesBefore(offset: number): void {
    const { frames, frameIds } = this;
    const { id } = this.code.section;
    for (; this.nextFrame < frameIds.length; this.nextFrame++) {
      const frame = frameIds[this.nextFrame]!;
      const section = frames.section(frame);
      if (section > id || (section === id && frames.start(frame) >= offset)) return;
      if (section === id) this.addFrame(frame);
    }
  }

  private addSymbol(symbol: CodeSymbol): void {
    const { start, size, role } = symbol;
    const { section, marks, bytes } = this.code;
    if (start + size > section.size) {
      if (start <= section.size) symbol.size = section.size - start;
      else if (role === Role.Untyped) return;
      else throw malformed(`function ${symbol.names[0]} lies outside ${section.name}`);
    }
    const isHash = role === Role.TypeHash;
    if (isHash || (role === Role.Entry && followsSignature(bytes, start))) this.hashed.push(symbol);
    if (isHash) return;
    if (role !== Role.Entry) this.analysis.hasOtherRoles = true;
    if (role === Role.Untyped) marks[start]! |= Mark.Taken;
    if (role === Role.Untyped && (start < this.claimed || start === section.size)) return;
    const region = this.open(start, symbol);
    if (symbol.size > 0) this.setEnd(region, start + symbol.size);
  }

  private addFrame(id: number): void {
    const { frames } = this;
    if (frames.length(id) === 0) return;
    const start = frames.start(id);
    const end = start + frames.length(id);
    if (start < 0 || end > this.code.bytes.length) {
      throw malformed(`an unwind entry lies outside ${this.code.section.name}`);
    }
    let region = this.last;
    if (!region || (start !== region.start && start >= this.claimed)) {
      // The frame of a signal trampoline starts a little early, in the fill.
      if (frames.at(id).cie.isSignalFrame) return;
      region = this.open(start, undefined);
    }
    if (!region.hasFrame) region.frameId = id;
    if (!region.isSized) this.setEnd(region, end);
  }

  private finish(): void {
    const { arch } = this.analysis;
    const { regions, bytes } = this.code;
    if (!this.last) this.open(0, undefined);
    for (const region of regions) {
      region.limit = region.next ? region.next.start : bytes.length;
      if (!region.isSized) region.end = region.limit;
      const body = region.start + arch.landingPadLength(bytes, region.start);
      if (body <= region.limit) region.body = region.padEnd = body;
    }
  }

  private open(start: number, symbol: CodeSymbol | undefined): Region {
    if (!this.last && start > 0) this.open(0, undefined);
    const region = new Region(this.code, start, symbol);
    region.id = this.regionCount++;
    region.previous = this.last;
    if (this.last) this.last.next = region;
    this.code.regions.push(region);
    return (this.last = region);
  }

  private setEnd(region: Region, end: number): void {
    region.end = end;
    region.isSized = true;
    this.claimed = Math.max(this.claimed, end);
  }
}

function followsSignature(bytes: Uint8Array, start: number): boolean {
  return start >= SIGNATURE_DISTANCE && readI32(bytes, start - SIGNATURE_DISTANCE) === SIGNATURE;
}

/** `$x` or `$d` for an AArch64 mapping symbol, which says where code or data starts. */
export function mappingOf({ machine, symbols }: ElfObject, id: number): string | undefined {
  if (machine !== 'aarch64' || symbols.names.firstByte(symbols.nameOffset(id)) !== DOLLAR) return;
  return symbols.isLocal(id) ? /^\$[xd](?=\.|$)/.exec(symbols.name(id))?.[0] : undefined;
}

function findDeclaredData(analysis: Analysis, hashed: CodeSymbol[]): void {
  const { object, codeOf, otherSymbols } = analysis;
  const { symbols } = object;
  const ranges = new Map<Code, [number, number][]>();
  const codeStarts: [Code, number][] = [];
  const declare = (code: Code, start: number, end: number) => {
    if (!ranges.has(code)) ranges.set(code, []);
    ranges.get(code)!.push([start, end]);
  };
  for (const { role, section, start, size } of hashed) {
    const code = codeOf[section]!;
    const [hash, end] =
      role === Role.TypeHash ? [start, start + size] : [start - SIGNATURE_DISTANCE, start];
    declare(code, hash, end);
    const owner = code.regionAt(end);
    if (owner.start === end) owner.ownFindings().typeHash = hash;
  }
  for (const id of otherSymbols) {
    const type = symbols.type(id);
    const code = type <= STT.OBJECT ? codeOfSymbol(analysis, id) : undefined;
    const start = symbols.value(id);
    if (!code || start >= code.bytes.length) continue;
    const mapping = mappingOf(object, id);
    if (mapping) code.isMapped = true;
    if (mapping === '$x') codeStarts.push([code, start]);
    else if (mapping === '$d') declare(code, start, Infinity);
    else if (type === STT.OBJECT) declare(code, start, start + Math.max(symbols.size(id), 1));
  }
  for (const [code, start] of codeStarts) ranges.get(code)?.push([start, -1]);
  for (const [code, list] of ranges) code.declaredData = toBounds(list, code.bytes.length);
}

/**
 * Joins ranges of data into sorted starts and ends. A `$d` symbol comes as a range that ends at
 * Infinity, and lasts until the next `$x`, which comes with an end of -1.
 */
function toBounds(ranges: [number, number][], size: number): number[] {
  ranges.sort((a, b) => a[0] - b[0] || b[1] - a[1]);
  let nextCode = size;
  for (const range of ranges.toReversed()) {
    if (range[1] < 0) nextCode = range[0];
    range[1] = Math.min(range[1] === Infinity ? nextCode : range[1], size);
  }
  const bounds: number[] = [];
  for (const [start, end] of ranges) {
    if (end <= start) continue;
    if (bounds.length === 0 || start > bounds.at(-1)!) bounds.push(start, end);
    else bounds.push(Math.max(bounds.pop()!, end));
  }
  return bounds;
}
