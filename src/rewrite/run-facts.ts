import { RelocationKind } from '../arch/architecture';
import { architectureOf } from '../arch/select';
import { STT } from '../elf/constants';
import { readObject } from '../elf/read';

/** What one input of a run can tell about the symbols of another. Plain data, so workers share it. */
export interface RunFacts {
  /** Global names that some input defines as a function. */
  functions: Set<string>;
  /** Global names that some input defines as anything else. */
  data: Set<string>;
  /** Names that some input leaves undefined and calls directly. */
  called: Set<string>;
  /** Names that some input leaves undefined and uses in another way. */
  taken: Set<string>;
}

export function emptyRunFacts(): RunFacts {
  return { functions: new Set(), data: new Set(), called: new Set(), taken: new Set() };
}

const enum Seen {
  Called = 1,
  Taken = 2,
}

export function collectRunFacts(bytes: Uint8Array, facts: RunFacts): void {
  const { symbols, sections, machine } = readObject(bytes);
  const arch = architectureOf(machine);
  const seen = new Uint8Array(symbols.count);
  for (const { relocations, isLoaded } of sections) {
    for (let index = 0; relocations && isLoaded && index < relocations.count; index++) {
      const kind = arch.relocationKind(relocations.type(index));
      const isCall = kind === RelocationKind.Plt || kind === RelocationKind.Branch;
      seen[relocations.symbol(index)]! |= isCall ? Seen.Called : Seen.Taken;
    }
  }
  for (let id = 1; id < symbols.count; id++) {
    if (symbols.isLocal(id)) continue;
    const home = symbols.section(id);
    if (home === 0) {
      if (seen[id]! & Seen.Called) facts.called.add(symbols.name(id));
      if (seen[id]! & Seen.Taken) facts.taken.add(symbols.name(id));
    } else if (symbols.isFunction(id)) facts.functions.add(symbols.name(id));
    else if (symbols.type(id) !== STT.NOTYPE || !sections[home]?.isCode)
      facts.data.add(symbols.name(id));
  }
}
