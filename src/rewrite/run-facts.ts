import { STT } from '../elf/constants';
import { readObject } from '../elf/read';

/** What one input of a run can tell about the symbols of another. Plain data, so workers share it. */
export interface RunFacts {
  /** Global names that some input defines as a function. */
  functions: Set<string>;
  /** Global names that some input defines as anything else. */
  data: Set<string>;
}

export function emptyRunFacts(): RunFacts {
  return { functions: new Set(), data: new Set() };
}

export function collectRunFacts(bytes: Uint8Array, facts: RunFacts): void {
  const { symbols } = readObject(bytes);
  for (let id = 1; id < symbols.count; id++) {
    if (symbols.isLocal(id) || symbols.section(id) === 0) continue;
    if (symbols.isFunction(id)) facts.functions.add(symbols.name(id));
    else if (symbols.type(id) !== STT.NOTYPE) facts.data.add(symbols.name(id));
  }
}
