/** `--skip-library`: the functions that a prebuilt library brings into a link. */
import { readObject } from '../elf/read';
import { findCodeSymbols } from '../functions/discover';
import type { Routine } from './code';

/** Known by name and size, so that the user's own function of the same name is still checked. */
export class LibraryFunctions {
  private readonly keys = new Set<string>();

  add(object: Uint8Array): void {
    for (const { names, size } of findCodeSymbols(readObject(object))) {
      for (const name of names) this.keys.add(`${size} ${name}`);
    }
  }

  has({ symbolNames, start, end, isSized }: Routine): boolean {
    if (this.keys.size === 0) return false;
    return symbolNames.some((name) => this.keys.has(`${isSized ? end - start : 0} ${name}`));
  }
}
