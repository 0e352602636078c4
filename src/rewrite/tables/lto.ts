/** A linker that optimises an object's IR ignores its machine code, and with it every edit. */
import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { InputError } from '../../errors';
import type { Warning } from '../../report';
import { removeSections } from './remove';

/** GCC's IR and its early debug information; clang's fat objects; rustc and -fembed-bitcode. */
const IR_NAME = /^\.(gnu\.(debug)?lto_|llvm(\.lto|bc|cmd))/;

function holdsIr(section: Section): boolean {
  const mayMatch = section.nameStartsWith('.gnu.') || section.nameStartsWith('.llvm');
  return mayMatch && !section.removed && IR_NAME.test(section.name);
}

export function refuseSlimLto({ specialSections, symbols }: ElfObject): void {
  if (!specialSections.some(holdsIr)) return;
  for (let id = 1; id < symbols.count; id++) {
    if (!symbols.names.startsWith(symbols.nameOffset(id), '__gnu_lto_slim')) continue;
    throw new InputError(
      'a GCC LTO object, which holds no machine code yet; ' +
        'compile it with -fno-lto or -ffat-lto-objects',
    );
  }
}

/** Call it only for an object that has changed: any other keeps its IR. */
export function dropLtoIr(object: ElfObject, warnings: Warning[]): void {
  const ir = object.specialSections.filter(holdsIr);
  if (ir.length === 0) return;
  removeSections(object, ir);
  warnings.push({
    code: 'lto-dropped',
    message:
      'its LTO bytecode was removed, since a link that used it would lose every edit; ' +
      'the object now takes no part in link-time optimisation',
  });
}
