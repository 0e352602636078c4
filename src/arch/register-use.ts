/** Every register of a file. */
export const ALL_REGISTERS = -1;

/**
 * What one instruction does to one register file, a bit for each register. An instruction that
 * keeps part of a register writes it without overwriting it, or else reads it too.
 */
export class FileUse {
  /** May be read. */
  reads = 0;
  /** Those of `reads` that compilers also name when they hold nothing, as in a `push` to align. */
  idleReads = 0;
  /** Surely written in full. */
  overwrites = 0;
  /** May be written. */
  writes = 0;

  define(registers: number): void {
    this.overwrites |= registers;
    this.writes |= registers;
  }

  update(registers: number): void {
    this.reads |= registers;
    this.define(registers);
  }

  /** For an insertion that keeps the rest of the register. */
  merge(registers: number): void {
    this.idleReads |= registers & ~this.reads;
    this.update(registers);
  }

  /** For registers whose role is not known. */
  touch(registers: number): void {
    this.idleReads |= registers & ~this.reads;
    this.reads |= registers;
    this.writes |= registers;
  }

  clear(): void {
    this.reads = this.idleReads = this.overwrites = this.writes = 0;
  }
}

/** Filled in anew for each instruction, so that a walk allocates nothing. */
export class RegisterUse {
  /**
   * x86-64: bits 0 to 15 as encoded, then k0 to k7, then what lies above the first 128 bits of
   * vector registers 0 to 7. AArch64: x0 to x30, then sp.
   */
  readonly general = new FileUse();
  readonly vector = new FileUse();
  /** Whether `writes` may name registers that the instruction never writes. */
  isGuess = false;
  /** Whether it works on vectors of more than 128 bits. */
  isWide = false;

  clear(): void {
    this.general.clear();
    this.vector.clear();
    this.isGuess = this.isWide = false;
  }

  guess(general: number, vector: number): void {
    this.general.touch(general);
    this.vector.touch(vector);
    this.isGuess = true;
  }
}
