import type { Region } from '../../analysis/model/code';
import type { Block } from '../../flow/graph';
import type { Surroundings } from '../../flow/surroundings';
import { Exit } from '../../flow/transfer';

/** By a stripped caller. GCC keeps nothing across a function that calls out of the object. */
export function mayBeReliedOnUnseen(surroundings: Surroundings, region: Region): boolean {
  if (!region.findings.mayHaveUnseenCalls) return false;
  const callsOut = ({ region: home, start, exit, to }: Block) =>
    start < home.end && (exit === Exit.Call || exit === Exit.TailCall) && !to;
  return !surroundings.graphOf(region).blocks.some(callsOut);
}
