/**
 * Reads switch tables that have no relocations, so that edits can go inside their functions.
 *
 * Neither a table's address nor its length is written down. The address is found by following
 * the table's register backwards along every path: all that end at a relocation must agree. The
 * length is only bounded, by the next thing that anything points at. So a table is never changed
 * in place: the fix-up writes a copy, for which reading too far does no harm.
 */
import { AddressUse } from '../../../arch/architecture';
import { endsFlow, kindOf } from '../../../arch/instruction';
import { type Dispatch, type Location, Origin, type SwitchCoder } from '../../../arch/switches';
import { ByteReader } from '../../../bytes/reader';
import { partitionPoint } from '../../../bytes/search';
import { Side } from '../../../elf/address-map';
import type { Section } from '../../../elf/section';
import { addTo, append } from '../../../lists';
import { forEachInnerBranch } from '../code/inner-branches';
import type { Analysis } from '../model/analysis';
import { Mark, NO_RELOCATION, Reference, type Region, Use } from '../model/code';
import type { SwitchTable } from '../model/jump-tables';
import { type Base, findBases, isPlainData } from '../references/data-bases';
import { addressUseOf, isHalfAddressAt } from '../references/from-code';
import { hasUnexplainedCode } from './label-arithmetic';

/** How far past its likely end a table is copied, in case a biased pointer hid the real one. */
const SPARE_ENTRIES = 64;

/** Returns the regions, of those given, in which switch tables explain all label arithmetic. */
export function readSwitchTables(analysis: Analysis, coder: SwitchCoder, regions: Region[]) {
  const readOnly = analysis.object.sections.filter(isPlainData).map(({ id }) => id);
  const bases = findBases(analysis, readOnly);
  const explained = new Set<Region>();
  for (const region of regions) {
    // Its size covers later functions, and its cases could lie in those, which this reader does not
    // follow.
    if (region.end > region.limit) continue;
    const tables = new TableFinder(analysis, coder, region, bases).find();
    if (!tables || !explainAll(analysis, region, tables)) continue;
    explained.add(region);
    for (const table of tables) {
      analysis.switchTables.push(table);
      for (const { jump } of table.dispatches)
        region.ownFindings().switchJumps = append(region.findings.switchJumps, jump);
      for (const target of new Set(table.targets.slice(0, table.caseCount)))
        addCase(analysis, table, target);
    }
  }
  return explained;
}

export function sideOfCase({ start, codeEnd }: Region, target: number): Side {
  return target === start ? Side.Body : target >= codeEnd ? Side.End : Side.Entry;
}

function addCase({ references }: Analysis, { region, section }: SwitchTable, target: number): void {
  const reference = new Reference(section, NO_RELOCATION, undefined, region, target, Use.Case);
  reference.side = sideOfCase(region, target);
  references.push(reference);
}

function explainAll({ arch }: Analysis, region: Region, tables: SwitchTable[]): boolean {
  const bases = new Set(tables.flatMap(({ dispatches }) => dispatches.map(({ base }) => base)));
  const isOtherSum = (label: Reference) =>
    !bases.has(label.instruction) && addressUseOf(arch, label) === AddressUse.Arithmetic;
  return (
    tables.length > 0 && !region.findings.labels.some(isOtherSum) && !hasUnexplainedCode(region)
  );
}

class TableFinder {
  /** By target, the branches that go there. */
  private readonly sources = new Map<number, number[]>();
  private readonly tables = new Map<string, SwitchTable>();

  constructor(
    private readonly analysis: Analysis,
    private readonly coder: SwitchCoder,
    private readonly region: Region,
    private readonly bases: Map<number, Base[]>,
  ) {
    forEachInnerBranch(analysis.arch, region, (at, target) => this.addEdge(at, target));
  }

  find(): SwitchTable[] | undefined {
    const { code, start } = this.region;
    const { indirectJumps } = this.region.findings;
    let open: Dispatch[] = [];
    for (const jump of indirectJumps) {
      const dispatch = this.coder.matchDispatch(code.bytes, start, jump);
      if (dispatch) open.push(dispatch);
      else if (this.analysis.arch.isComputedJump(code, jump)) return undefined;
    }
    // Following a register backwards from a nested switch needs the edges of the outer one's table,
    // so this repeats until no more tables are read.
    for (let count = -1; open.length !== count;) {
      count = open.length;
      open = open.filter((dispatch) => !this.resolve(dispatch));
    }
    const tables = [...this.tables.values()];
    return open.length === 0 && tables.every((table) => this.findUsers(table)) ? tables : undefined;
  }

  /**
   * The table's address may also be the end of an array before it, and that must not move to the
   * copy. Returns false if the two share an instruction.
   */
  private findUsers({ section, offset, dispatches, users }: SwitchTable): boolean {
    const { code } = this.region;
    const relocations = code.section.relocations!;
    const all = this.basesAt(section, offset).map(({ relocation }) => relocation);
    for (const { load, table } of dispatches) {
      for (const at of this.findWholeAddresses(load, table)) users.add(relocations.indexAt(at));
    }
    // The edges of later tables may have opened a path from another table's address.
    if ([...users].some((index) => !all.includes(index))) return false;
    const firstHalfOf = (index: number) =>
      this.coder.firstHalfOf(code.bytes, relocations.offset(index));
    const pagesOf = (index: number) =>
      firstHalfOf(index) < 0
        ? []
        : this.findOrigins(relocations.offset(index), firstHalfOf(index)).map((at) =>
            relocations.indexAt(at),
          );
    const others = all.filter((index) => index >= 0 && !users.has(index));
    if (
      others.every((index) => isHalfAddressAt(this.analysis.arch, code, relocations.offset(index)))
    ) {
      for (const index of others) users.add(index);
      return true;
    }
    const pages = [...users].map(pagesOf);
    const foreignPages = new Set(others.flatMap(pagesOf));
    if ([...users].some((index, at) => firstHalfOf(index) >= 0 && pages[at]!.length === 0))
      return false;
    for (const index of pages.flat()) users.add(index);
    return pages.flat().every((index) => !foreignPages.has(index) && all.includes(index));
  }

  private basesAt({ id }: Section, offset: number): Base[] {
    const bases = this.bases.get(id)!;
    return bases.slice(firstAtOrAfter(bases, offset), firstAtOrAfter(bases, offset + 1));
  }

  private addEdge(from: number, to: number): void {
    addTo(this.sources, to, from);
  }

  private resolve(dispatch: Dispatch): boolean {
    const { arch, object } = this.analysis;
    const { code } = this.region;
    const places = this.findAddresses(dispatch);
    if (places.size !== 1 || code.marks[dispatch.base]! & Mark.Relocated) return false;
    const [key] = [...places] as [string];
    const [id, offset] = key.split(' ').map(Number) as [number, number];
    const base = arch.targetOf(
      code.bytes,
      dispatch.base,
      arch.decode(code.bytes, dispatch.base, dispatch.jump),
    );
    const table =
      this.tables.get(key) ??
      (this.bases.has(id) && this.read(object.sections[id]!, offset, dispatch, base));
    if (!table || table.base !== base) return false;
    const [first = dispatch] = table.dispatches;
    const { entrySize, isSigned, scale } = dispatch;
    if (first.entrySize !== entrySize || first.isSigned !== isSigned || first.scale !== scale)
      return false;
    this.tables.set(key, table);
    table.dispatches.push(dispatch);
    for (const target of new Set(table.targets.slice(0, table.caseCount))) {
      this.addEdge(dispatch.jump, target);
      if (target > this.region.start && target < this.region.end) code.marks[target]! |= Mark.Taken;
    }
    return true;
  }

  /** Each as a section id and an offset. */
  private findAddresses({ load, table }: Dispatch): Set<string> {
    const { symbols } = this.analysis.object;
    const relocations = this.region.code.section.relocations!;
    const placeOf = (at: number) => {
      const index = relocations.indexAt(at);
      const symbol = relocations.symbol(index);
      return `${symbols.section(symbol)} ${symbols.value(symbol) + relocations.addend(index)}`;
    };
    // An `adrp` without its `add` reaches the load only on paths that never run, so only whole
    // addresses count.
    return new Set(this.findWholeAddresses(load, table).map(placeOf));
  }

  private findWholeAddresses(user: number, location: Location): number[] {
    const isWhole = (at: number) => !isHalfAddressAt(this.analysis.arch, this.region.code, at);
    return this.findOrigins(user, location).filter(isWhole);
  }

  /** The relocated instructions from which the value in `first` at `user` can come. */
  private findOrigins(user: number, first: Location): number[] {
    const { arch } = this.analysis;
    const { code, start } = this.region;
    const origins: number[] = [];
    const seen = new Set<number>();
    const work: [before: number, location: number][] = [[user, first]];
    for (let item = work.pop(); item; item = work.pop()) {
      const [before, location] = item;
      const previous = before > start ? code.previous(before) : -1;
      const fallsIn = previous >= 0 && !endsFlow(kindOf(arch.decode(code.bytes, previous, before)));
      for (const at of [...(this.sources.get(before) ?? []), ...(fallsIn ? [previous] : [])]) {
        const state = at * 2 ** 20 + location;
        if (seen.has(state)) continue;
        seen.add(state);
        const origin = this.coder.originOf(
          code.bytes,
          at,
          location,
          (code.marks[at]! & Mark.Relocated) !== 0,
        );
        if (origin >= 0) work.push([at, origin]);
        if (origin === Origin.Relocation) origins.push(at);
      }
    }
    return origins;
  }

  private read(
    section: Section,
    offset: number,
    dispatch: Dispatch,
    base: number,
  ): SwitchTable | undefined {
    const { region } = this;
    const { entrySize, isSigned, scale } = dispatch;
    const bases = this.bases.get(section.id)!;
    const next = firstAtOrAfter(bases, offset + 1);
    const isShared = this.basesAt(section, offset).some(
      ({ user, isNamed }) => isNamed || (user && user !== region),
    );
    if (isShared || offset < 0 || (section.relocations?.indexAt(offset) ?? -1) >= 0)
      return undefined;

    const bound = Math.floor(((bases[next]?.offset ?? section.size) - offset) / entrySize);
    const targets: number[] = [];
    const reader = new ByteReader(section.data, section.name, offset);
    const unused = 32 - entrySize * 8;
    while (targets.length < bound + SPARE_ENTRIES && reader.offset + entrySize <= section.size) {
      const entry = reader.unsigned(entrySize);
      const target = base + (isSigned ? (entry << unused) >> unused : entry) * scale;
      const isInside =
        target >= region.start && target < region.end && region.code.isInstruction(target);
      if (!isInside && target !== region.end) break;
      targets.push(target);
    }
    const caseCount = Math.min(bound, targets.length);
    // An entry that is no case may be a distance within the next function.
    if (caseCount < bound && base === region.next?.start) return undefined;
    return targets.slice(0, caseCount).some((target) => target < region.end)
      ? { region, section, offset, dispatches: [], base, targets, caseCount, users: new Set() }
      : undefined;
  }
}

function firstAtOrAfter(bases: Base[], offset: number): number {
  return partitionPoint(bases.length, (index) => bases[index]!.offset < offset);
}
