/** What the relocations of an instruction name. */
import type { Architecture } from '../../../../arch/architecture';
import { fieldOffsetOf, formOf } from '../../../../arch/instruction';
import type { Analysis } from '../../model/analysis';
import { type Code, Mark, NO_RELOCATION } from '../../model/code';

/** The index of the first relocation in the instruction at `at`, or NO_RELOCATION. */
export function relocationIn({ marks, section }: Code, at: number): number {
  for (let site = at, end = at + (marks[at]! & Mark.Length); site < end; site++)
    if (marks[site]! & Mark.Relocated) return section.relocations!.indexAt(site);
  return NO_RELOCATION;
}

/** The large code model holds an offset from the GOT, and adds the GOT to get the address. */
export function isOffsetFromGot(arch: Architecture, type: number): boolean {
  return arch.relocationType(type).size === 8 && type !== arch.pointerRelocation;
}

/** The section id and the offset of the data that an instruction names by a relocation. */
export function variableOf(
  { arch, object: { symbols } }: Analysis,
  code: Code,
  at: number,
): [number, number] | undefined {
  const table = code.section.relocations;
  const index = relocationIn(code, at);
  if (index < 0 || symbols.section(table!.symbol(index)) <= 0) return undefined;
  const instruction = arch.decode(code.bytes, at, code.bytes.length);
  const isField = formOf(instruction) && table!.offset(index) === at + fieldOffsetOf(instruction);
  const symbol = table!.symbol(index);
  const offset = symbols.value(symbol) + table!.addend(index);
  return [symbols.section(symbol), offset + (isField ? arch.fieldBias(instruction) : 0)];
}
