/**
 * An archive's members are small, and the code that rewrites one is larger than the processor's
 * cache. So several go through each step before any takes the next. The steps of one member are a
 * generator, in which `yield` means only that the others may now catch up.
 *
 * Invariant: no module keeps state of one member across a `yield`.
 */
export type Steps<T> = Generator<void, T, void>;

export type Settled<T> = { value: T } | { error: unknown };

export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** One that throws stops none of the others. */
export function inLockstep<T>(all: readonly Steps<T>[]): Settled<T>[] {
  const results = all.map((): Settled<T> | undefined => undefined);
  for (let left = all.length; left > 0;) {
    for (let index = 0; index < all.length; index++) {
      if (results[index]) continue;
      try {
        const step = all[index]!.next();
        if (!step.done) continue;
        results[index] = { value: step.value };
      } catch (error) {
        results[index] = { error };
      }
      left--;
    }
  }
  return results as Settled<T>[];
}
