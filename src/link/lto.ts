/** Objects whose machine code is made only during the link. */
import { readU32 } from '../bytes/integers';
import { asBuffer } from '../bytes/text';
import { BITCODE_MAGICS, identify } from '../elf/identify';
import type { ElfObject } from '../elf/object';
import { readObject } from '../elf/read';

const SYMBOL_TABLE = '.gnu.lto_.symtab';
const TYPE_TABLE = '.gnu.lto_.ext_symtab';
/** Behind a symbol's name and its group's: kind, visibility, size and slot. */
const FIELDS_SIZE = 14;
const UNDEFINED_KINDS = [2, 3];
const FUNCTION_TYPE = 1;

/** A `gcc-fat` object has machine code too, which a linker with GCC's plugin ignores. */
export function ltoKind(bytes: Uint8Array): 'llvm' | 'gcc-slim' | 'gcc-fat' | undefined {
  if (bytes.length >= 4 && BITCODE_MAGICS.includes(readU32(bytes, 0))) return 'llvm';
  if (identify(bytes) !== 'object' || !asBuffer(bytes).includes(SYMBOL_TABLE)) return undefined;
  const { sections, symbols } = readObject(bytes);
  if (!sections.some(({ name }) => name.startsWith(SYMBOL_TABLE))) return undefined;
  return symbols.names.mentions('__gnu_lto_slim') ? 'gcc-slim' : 'gcc-fat';
}

/** The names that GCC's IR defines. GCC records their types from version 10 on. */
export function gccLtoDefinitions(object: ElfObject): [name: string, isFunction: boolean][] {
  const found: [string, boolean][] = [];
  if (!object.sectionNames.mentions(SYMBOL_TABLE)) return found;
  for (const { name, data } of object.sections) {
    if (!name.startsWith(SYMBOL_TABLE)) continue;
    const types = object.findSection(name.replace(SYMBOL_TABLE, TYPE_TABLE))?.data;
    const table = asBuffer(data);
    for (let at = 0, index = 0; types && at < table.length; index++) {
      const nameEnd = table.indexOf(0, at);
      const fields = table.indexOf(0, nameEnd + 1) + 1;
      if (nameEnd < 0 || fields === 0) break;
      if (!UNDEFINED_KINDS.includes(table[fields]!)) {
        found.push([table.toString('utf8', at, nameEnd), types[1 + 2 * index] === FUNCTION_TYPE]);
      }
      at = fields + FIELDS_SIZE;
    }
  }
  return found;
}
