import { allocateBytes } from '../../bytes/pool';
import { SHF, SHT } from '../../elf/constants';
import { groupBeside } from '../../elf/link-once';
import type { Section } from '../../elf/section';
import type { Analysis } from '../analysis/model/analysis';
import { appendTo, pointerList } from '../kernel/lists';

/** A table of pointers into one code section, which the linker keeps and drops together with it. */
export function addRecords(analysis: Analysis, name: string, code: Section, offsets: number[]) {
  const { object, arch } = analysis;
  if (analysis.kernel)
    return appendTo(analysis, pointerList(analysis, name), arch.pointerRelocation, code, offsets);
  const records = object.addSection({
    name,
    type: SHT.PROGBITS,
    flags: SHF.WRITE | SHF.ALLOC,
    alignment: 8,
    data: allocateBytes(offsets.length * 8),
    linkedTo: code,
    group: groupBeside(object, code),
  });
  const table = object.relocationsOf(records);
  table.reserve(offsets.length);
  const symbol = object.symbolOf(code);
  for (let index = 0; index < offsets.length; index++)
    table.add(index * 8, arch.pointerRelocation, symbol, offsets[index]!);
}
