import { RelocationKind } from '../../../arch/relocations';
import { allocateBytes } from '../../../bytes/pool';
import { SHF, SHT, STT } from '../../../elf/constants';
import type { Section } from '../../../elf/section';
import type { Analysis } from '../model/analysis';
import type { Region } from '../model/code';

/** An offset in data at which something starts. */
export interface Base {
  offset: number;
  /** Whether a symbol names it, as none names a switch table. */
  isNamed: boolean;
  isExported: boolean;
  /** A region that takes its address, and the index of the relocation that does. */
  user: Region | undefined;
  relocation: number;
}

export function isPlainData({ type, flags }: Section): boolean {
  return type === SHT.PROGBITS && (flags & (SHF.ALLOC | SHF.EXECINSTR | SHF.MERGE)) === SHF.ALLOC;
}

/** For each of the sections, by id: where symbols and code point into it, in rising order. */
export function findBases({ object, arch, codes }: Analysis, ids: number[]): Map<number, Base[]> {
  const { symbols } = object;
  const bases = new Map(ids.map((id) => [id, [] as Base[]]));
  // By symbol: most relocations name none of the sections, and this tells them at a glance.
  const isInThem = allocateBytes(symbols.count);
  const isWanted = allocateBytes(object.sections.length);
  for (const id of ids) isWanted[id] = 1;
  for (let id = 1, { count } = symbols; id < count; id++) {
    const section = symbols.section(id);
    if (section < 0 || !isWanted[section]) continue;
    isInThem[id] = 1;
    if (symbols.type(id) === STT.SECTION) continue;
    const isNamed = symbols.type(id) === STT.OBJECT;
    bases.get(section)!.push({
      offset: symbols.value(id),
      isNamed,
      isExported: !symbols.isLocal(id),
      user: undefined,
      relocation: -1,
    });
  }
  for (const code of codes) {
    const table = code.section.relocations;
    if (!table) continue;
    for (let index = 0; (index = table.nextNaming(isInThem, index)) < table.count; index++) {
      const list = bases.get(symbols.section(table.symbol(index)))!;
      const site = table.offset(index);
      const kind = arch.relocationType(table.type(index)).kind;
      let offset = symbols.value(table.symbol(index));
      if (kind !== RelocationKind.Got) offset += table.addend(index);
      if (kind === RelocationKind.Relative) {
        const at = code.instructionAt(site);
        offset += at < 0 ? 4 : arch.fieldBias(arch.decode(code.bytes, at, code.bytes.length));
      }
      list.push({
        offset,
        isNamed: false,
        isExported: false,
        user: code.regionAt(site),
        relocation: index,
      });
    }
  }
  for (const list of bases.values()) if (list.length > 1) list.sort((a, b) => a.offset - b.offset);
  return bases;
}
