/**
 * Memory for one file's input and output, which serves a later file once this one is written. Fresh
 * buffers cost page faults, and V8 starts a full collection for every 64 MB of them: together 7 %
 * of the time on LLVM's libraries.
 *
 * Invariant: after `end`, nothing reads or writes what the loan gave out.
 */

/** Outputs share blocks of this size. A larger one gets a buffer that serves only once. */
const BLOCK_BYTES = 2 * 2 ** 20;
const MOST_SPARE_BYTES = 64 * 2 ** 20;

/** Zeroed bytes at a multiple of 8 in their buffer. */
export type Allocate = (size: number) => Uint8Array;

export class Lender {
  /** The one that has waited longest comes first. */
  private readonly spare: ArrayBuffer[] = [];
  private spareBytes = 0;

  take(size: number): ArrayBuffer | undefined {
    const at = this.spare.findLastIndex(({ byteLength }) => byteLength === size);
    if (at < 0) return undefined;
    this.spareBytes -= size;
    return this.spare.splice(at, 1)[0];
  }

  giveBack(buffer: ArrayBuffer): void {
    this.spare.push(buffer);
    this.spareBytes += buffer.byteLength;
    while (this.spareBytes > MOST_SPARE_BYTES) this.spareBytes -= this.spare.shift()!.byteLength;
  }
}

/** One that is never ended only leaves its memory to the collector. */
export class Loan {
  private readonly buffers: ArrayBuffer[] = [];
  private block: ArrayBuffer | undefined = undefined;
  private isBlockFresh = true;
  private used = 0;

  constructor(private readonly lender: Lender) {}

  /** For an input. It may hold anything. */
  uncleared(size: number): Uint8Array {
    // So that sizes recur. Pages that are never used cost nothing.
    const rounded = 2 ** Math.ceil(Math.log2(size));
    const buffer =
      this.lender.take(rounded) ?? (Buffer.allocUnsafeSlow(rounded).buffer as ArrayBuffer);
    this.buffers.push(buffer);
    return Buffer.from(buffer, 0, size);
  }

  readonly allocate: Allocate = (size) => {
    if (size > BLOCK_BYTES) return new Uint8Array(size);
    if (!this.block || this.used + size > BLOCK_BYTES) {
      const old = this.lender.take(BLOCK_BYTES);
      this.buffers.push((this.block = old ?? new ArrayBuffer(BLOCK_BYTES)));
      this.isBlockFresh = !old;
      this.used = 0;
    }
    const bytes = new Uint8Array(this.block, this.used, size);
    this.used += (size + 7) & ~7;
    return this.isBlockFresh ? bytes : bytes.fill(0);
  };

  end(): void {
    this.block = undefined;
    for (const buffer of this.buffers.splice(0)) this.lender.giveBack(buffer);
  }
}
