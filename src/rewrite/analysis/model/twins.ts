import type { Reference } from './code';

/**
 * A switch table sends most of its entries to a few cases, and every pass over the references would
 * pay for each. So the first entry for a case has a Reference, and the others are its twins.
 */
export class Twins {
  readonly originals: Reference[] = [];
  /** For each of `originals`, a later relocation of its holder that means the same place. */
  readonly relocations: number[] = [];

  add(original: Reference, relocation: number): void {
    this.originals.push(original);
    this.relocations.push(relocation);
  }
}
