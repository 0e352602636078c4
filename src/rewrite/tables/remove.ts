import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { InputError } from '../../errors';

/** Removes sections that the rest of the object should not need, and makes sure that it does not. */
export function removeSections(object: ElfObject, unwanted: readonly Section[]): void {
  const { sections, symbols } = object;
  for (const section of unwanted) object.removeSection(section);
  for (const user of sections) {
    const { relocations } = user;
    for (let i = 0; relocations && i < relocations.count; i++) {
      const home = sections[Math.max(symbols.section(relocations.symbol(i)), 0)]!;
      if (!home.removed) continue;
      throw new InputError(
        `${home.name} would have to be removed, but ${user.name} refers to it; ` +
          `build the object without ${home.name}`,
      );
    }
  }
}
