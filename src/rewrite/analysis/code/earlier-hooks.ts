/** Recognises what an earlier run added for hooks, so that it is not taken for the program's own. */
import { matchesAt } from '../../../bytes/integers';
import { KEEPER_PREFIX, WRAPPER_SUFFIX } from '../../../functions/discover';
import type { Analysis } from '../model/analysis';
import { Use } from '../model/code';

/**
 * Finds the calls of keepers that an earlier rewrite added. Run it before references are listed, or
 * the function that such a call names would count as having its address taken.
 */
export function findKeeperCalls({ arch, object, codes }: Analysis): void {
  const { symbols } = object;
  if (!symbols.hasPrefix(KEEPER_PREFIX)) return;
  const { bytes, keeper } = arch.hookCoder.keeperCall;
  for (const code of codes) {
    const table = code.section.relocations;
    for (let index = 0; table && index < table.count; index++) {
      if (!symbols.names.startsWith(symbols.nameOffset(table.symbol(index)), KEEPER_PREFIX))
        continue;
      const start = table.offset(index) - keeper.offset;
      if (start < 0 || !matchesAt(code.bytes, start, bytes)) continue;
      code.keeperCalls ??= new Set();
      for (let at = start; at < start + bytes.length; at++) code.keeperCalls.add(at);
    }
  }
}

export function findWrappers({ references }: Analysis): void {
  for (const { use, from, to } of references) {
    if (use === Use.Call && from?.isHelper && from.symbol!.names[0]!.endsWith(WRAPPER_SUFFIX))
      from.ownFindings().wraps = to;
  }
}
