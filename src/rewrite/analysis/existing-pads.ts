/** The pads that the input already has, from a compiler or an earlier run. */
import type { Architecture } from '../../arch/architecture';
import { Kind, kindOf, lengthOf } from '../../arch/instruction';
import { type Code, Mark, type Reference } from './model';

/** Where the NOPs at `start` end, at `limit` or a branch target at the latest. */
export function endOfNops(
  arch: Architecture,
  { bytes, marks }: Code,
  start: number,
  limit: number,
) {
  let at = start;
  while (at < limit && (at === start || (marks[at]! & (Mark.Target | Mark.Taken)) === 0)) {
    const instruction = arch.decode(bytes, at, limit);
    if (kindOf(instruction) !== Kind.Nop) break;
    at += lengthOf(instruction);
  }
  return at;
}

/** Sets `hasRecord`, `head` and `padEnd` of the functions that have a patch record. */
export function findRecordedPads(arch: Architecture, records: Reference[]): void {
  for (const { to, target } of records) {
    const { code, next } = to;
    let padded = to;
    if (!to.symbol || target > to.body || (target > to.start && target >= to.end)) {
      if (!next) continue;
      const end = endOfNops(arch, code, target, to.limit);
      if (target < to.codeEnd && end !== to.limit && end !== next.typeHash) continue;
      padded = next;
      padded.head = target;
    }
    padded.hasRecord = true;
    // Behind a landing pad, a loop can start where the NOPs do: then they are no pad.
    const isLoop = padded.body > padded.start && code.marks[padded.body]! & Mark.Target;
    if (!isLoop)
      padded.padEnd = endOfNops(arch, code, padded.body, Math.min(padded.end, padded.limit));
  }
}
