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

  /** It may hold anything. Sizes are powers of two, so that they recur; unused pages cost nothing. */
  take(size: number): ArrayBuffer {
    const rounded = 2 ** Math.ceil(Math.log2(size));
    const at = this.spare.findLastIndex(({ byteLength }) => byteLength === rounded);
    if (at < 0) return Buffer.allocUnsafeSlow(rounded).buffer as ArrayBuffer;
    this.spareBytes -= rounded;
    return this.spare.splice(at, 1)[0]!;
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
  private used = 0;

  constructor(private readonly lender: Lender) {}

  /** For an input. It may hold anything. */
  uncleared(size: number): Uint8Array {
    return Buffer.from(this.take(size), 0, size);
  }

  readonly allocate: Allocate = (size) => {
    if (size > BLOCK_BYTES) return new Uint8Array(size);
    if (!this.block || this.used + size > BLOCK_BYTES) {
      this.block = this.take(BLOCK_BYTES);
      this.used = 0;
    }
    const start = this.used;
    this.used += (size + 7) & ~7;
    return new Uint8Array(this.block, start, size).fill(0);
  };

  private take(size: number): ArrayBuffer {
    const buffer = this.lender.take(size);
    this.buffers.push(buffer);
    return buffer;
  }

  end(): void {
    this.block = undefined;
    for (const buffer of this.buffers.splice(0)) this.lender.giveBack(buffer);
  }
}
