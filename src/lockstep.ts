/**
 * An archive's members are small, and the code that rewrites one is larger than the processor's
 * cache. So several go through each step before any takes the next.
 *
 * Invariant: no module keeps anything of one member from one step to the next, and a member whose
 * step throws takes no further one.
 */
export type Settled<T> = { value: T } | { error: unknown };

/** A value for each member. Those that `map` and `filter` make of it share its failures. */
export class Lockstep<T> {
  private constructor(
    private readonly values: readonly T[],
    /** The indices of those that take part. */
    private readonly members: readonly number[],
    private readonly failures: ({ error: unknown } | undefined)[],
  ) {}

  static of<T>(values: readonly T[]): Lockstep<T> {
    const failures = values.map(() => undefined);
    return new Lockstep(values, [...values.keys()], failures);
  }

  /** For a member that takes part, and has not failed. */
  at(member: number): T {
    return this.values[member]!;
  }

  map<Result>(step: (value: T, member: number) => Result): Lockstep<Result> {
    const results = new Array<Result>(this.values.length);
    this.run(step, results);
    return new Lockstep(results, this.members, this.failures);
  }

  each(step: (value: T, member: number) => void): void {
    this.run(step, undefined);
  }

  filter(takesPart: (value: T, member: number) => unknown): Lockstep<T> {
    const members: number[] = [];
    this.each((value, member) => {
      if (takesPart(value, member)) members.push(member);
    });
    return new Lockstep(this.values, members, this.failures);
  }

  private run<Result>(step: (value: T, member: number) => Result, results: Result[] | undefined) {
    const { values, members, failures } = this;
    for (const member of members) {
      if (failures[member]) continue;
      try {
        const result = step(values[member]!, member);
        if (results) results[member] = result;
      } catch (error) {
        failures[member] = { error };
      }
    }
  }

  settle(): Settled<T>[] {
    return this.members.map((member) => this.failures[member] ?? { value: this.at(member) });
  }

  /** The value of its one member, or what that has thrown. */
  single(): T {
    const result = this.settle()[0]!;
    if ('error' in result) throw result.error;
    return result.value;
  }
}
