/**
 * The stubs themselves.
 *
 * `f_JT` is always a local symbol, so it can collide with nothing. What makes objects agree on a
 * global function's stub is a second, hidden symbol that no C name can equal, `f.jump_table`: it
 * is weak and in a COMDAT group, so a link keeps one. Only a function with several strong names
 * defines these strongly, as its object alone knows that the names must share one stub.
 */
import { STUB_SECTION, STUB_SIZE, type StubShape } from '../../../arch/stubs';
import { matchesAt } from '../../../bytes/integers';
import { allocateBytes } from '../../../bytes/pool';
import { SHF, SHT, STB, STT, STV } from '../../../elf/constants';
import { groupBeside } from '../../../elf/link-once';
import type { ElfObject } from '../../../elf/object';
import type { Section } from '../../../elf/section';
import { addTo } from '../../../lists';
import { addFrames, type NewFrame } from '../../../unwind/new-frames';
import type { Analysis } from '../../analysis/model/analysis';
import type { Code, Region } from '../../analysis/model/code';
import type { PlannerInput } from '../../planning/planner-input';

export const STUB_SUFFIX = '_JT';
const LINK_SUFFIX = '.jump_table';

export interface NewStub {
  /** The symbol that it is named after. */
  namesake: number;
  /** The global symbols that it stands for; it jumps through the first. Empty for a local stub. */
  globals: number[];
  /** The function, if it is defined here. */
  region: Region | undefined;
}

/** Each stub of the input, with the index of the relocation in its jump. */
export function existingStubs({ codes }: Analysis): [stub: Region, relocation: number][] {
  const stubs: [Region, number][] = [];
  for (const code of codes) {
    const table = code.holdsStubs ? code.section.relocations : undefined;
    for (let index = 0; table && index < table.count; index++) {
      const region = code.regionAt(table.offset(index));
      if (region.symbol && region.limit - region.start === STUB_SIZE) stubs.push([region, index]);
    }
  }
  return stubs;
}

/** For `--cf-protection` on an object that got its stubs in an earlier run. */
export function addLandingPadsToStubs({ analysis, plan }: PlannerInput): void {
  const plain = analysis.arch.stubCoder.shape(false);
  const { bytes, site } = analysis.arch.stubCoder.shape(true);
  for (const [{ code, start }, index] of existingStubs(analysis)) {
    if (!matchesAt(code.bytes, start, plain.bytes)) continue;
    plan.finishers.push(() => {
      code.section.editableData().set(bytes, start);
      code.section.relocations!.setOffset(index, start + site);
    });
  }
}

/** Returns, for each stub, the symbol through which its address is to be taken. */
export function writeStubs(
  { analysis, needsLandingPads }: PlannerInput,
  stubs: NewStub[],
): number[] {
  const { object, arch } = analysis;
  const { symbols } = object;
  const shape = arch.stubCoder.shape(needsLandingPads);
  const frames: NewFrame[] = [];
  const handles = new Map<NewStub, number>();
  const writeSection = (members: NewStub[]) => {
    const { globals, region } = members[0]!;
    const isShared = globals.length === 1;
    const group = isShared
      ? object.addComdatGroup()
      : region && groupBeside(object, region.code.section);
    const section = object.addSection({
      name: STUB_SECTION,
      type: SHT.PROGBITS,
      flags: SHF.ALLOC | SHF.EXECINSTR,
      alignment: STUB_SIZE,
      data: allocateBytes(members.length * STUB_SIZE),
      group,
    });
    if (object.machine === 'aarch64')
      define(object, section, 0, symbols.names.add('$x'), STT.NOTYPE, STB.LOCAL);
    members.forEach((stub, index) => {
      const handle = writeStub(object, shape, section, index * STUB_SIZE, stub, frames);
      if (isShared) group!.info = handle;
      handles.set(stub, handle);
    });
  };
  for (const members of bySection(stubs)) writeSection(members);
  addFrames(object, frames);
  if (stubs.length > 0) askForTableBounds(object);
  return stubs.map((stub) => handles.get(stub)!);
}

/**
 * A linker must be able to drop a stub together with its function, but takes time over each section.
 * So the local stubs into one section of code share one, and every other stub has its own.
 */
function bySection(stubs: NewStub[]): Iterable<NewStub[]> {
  const sections = new Map<Code | NewStub, NewStub[]>();
  for (const stub of stubs)
    addTo(sections, stub.globals.length === 0 ? stub.region!.code : stub, stub);
  return sections.values();
}

function writeStub(
  object: ElfObject,
  shape: StubShape,
  section: Section,
  at: number,
  { namesake, globals, region }: NewStub,
  frames: NewFrame[],
): number {
  const { symbols } = object;
  const nameAfter = (symbol: number, suffix: string, type: number, binding: number) => {
    const name = symbols.names.addWithSuffix(symbols.nameOffset(symbol), suffix);
    return define(object, section, at, name, type, binding);
  };
  const local = nameAfter(namesake, STUB_SUFFIX, STT.FUNC, STB.LOCAL);
  const binding = globals.length === 1 ? STB.WEAK : STB.GLOBAL;
  const links = globals.map((id) => nameAfter(id, LINK_SUFFIX, STT.NOTYPE, binding));

  const isDirect = globals.length === 0 && !symbols.isLocal(namesake);
  const callee = isDirect ? object.symbolOf(region!.code.section) : (globals[0] ?? namesake);
  const addend = shape.addend + (isDirect ? symbols.value(namesake) : 0);
  section.editableData().set(shape.bytes, at);
  object.relocationsOf(section).add(at + shape.site, shape.type, callee, addend);
  frames.push({ symbol: local, addend: 0, length: STUB_SIZE });
  return links[0] ?? local;
}

function define(
  { symbols }: ElfObject,
  section: Section,
  value: number,
  nameOffset: number,
  type: number,
  binding: number,
) {
  const visibility = binding === STB.LOCAL ? STV.DEFAULT : STV.HIDDEN;
  const size = type === STT.FUNC ? STUB_SIZE : 0;
  return symbols.add({
    nameOffset,
    type,
    binding,
    visibility,
    section: section.id,
    value,
    size,
  });
}

/** Linkers define these only if some input mentions them. */
function askForTableBounds({ symbols }: ElfObject): void {
  for (const name of [`__start_${STUB_SECTION}`, `__stop_${STUB_SECTION}`]) {
    if (symbols.names.mentions(`${name}\0`)) continue;
    const nameOffset = symbols.names.add(name);
    symbols.add({
      nameOffset,
      type: STT.NOTYPE,
      binding: STB.WEAK,
      visibility: STV.HIDDEN,
      section: 0,
      value: 0,
      size: 0,
    });
  }
}
