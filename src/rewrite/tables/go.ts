/**
 * Go's runtime finds every function, frame size and pointer map by plain offsets from the start of
 * its code, and even compares function addresses with them. No edit is safe in such an object.
 */
import { matchesAt, readU32 } from '../../bytes/integers';
import { SHT } from '../../elf/constants';
import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { InputError } from '../../errors';

/** Position-independent builds put `.data.rel.ro` in front of some of these. */
const TABLE_NAME = /^(\.data\.rel\.ro)?\.go(pclntab|symtab|\.buildinfo)$/;
const SYMBOLS = ['runtime.pclntab', 'runtime.firstmoduledata'];
const NOTE_OWNER = [0x47, 0x6f, 0, 0];

export function refuseGo(object: ElfObject): void {
  const candidates = object.sectionNames.mentions('.go') ? object.sections : object.specialSections;
  const sign = candidates.find(isOfGo)?.name ?? symbolOfGo(object);
  if (sign === undefined) return;
  throw new InputError(
    `it holds Go code (${sign}), whose function table has code offsets that cannot be updated; ` +
      'leave Go objects out',
  );
}

function isOfGo(section: Section): boolean {
  if (section.type === SHT.NOTE) {
    return (
      readU32(section.data, 0) === NOTE_OWNER.length && matchesAt(section.data, 12, NOTE_OWNER)
    );
  }
  const mayMatch = section.nameStartsWith('.go') || section.nameStartsWith('.data.rel.ro.go');
  return mayMatch && TABLE_NAME.test(section.name);
}

function symbolOfGo({ symbols }: ElfObject): string | undefined {
  for (let id = 1; (id = symbols.nextWithPrefix('runtime.', id)) < symbols.count; id++) {
    if (symbols.section(id) > 0 && SYMBOLS.includes(symbols.name(id))) return symbols.name(id);
  }
  return undefined;
}
