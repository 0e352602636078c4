/**
 * Corrects the facts of a run by what only a link knows.
 *
 * The facts come from every member of every archive, though the linker takes only some. So a name
 * can be a function in one input and data in another, and only a definition that is sure to be
 * linked decides between them. A stub for data would send the program to the wrong bytes.
 */
import type { RunFacts } from '../rewrite/run-facts';
import { addForward } from '../rewrite/scratch-live/expectations';
import type { LinkShape } from './linker-arguments';

interface Definitions {
  readonly functions: readonly string[];
  readonly data: readonly string[];
  readonly outsideFunctions: readonly string[];
  readonly outsideData: readonly string[];
}

function settleKinds(facts: RunFacts, sure: readonly Definitions[]) {
  const isDisputed = (name: string) => facts.functions.has(name) || facts.called.has(name);
  const disputed = new Set([...facts.data].filter(isDisputed));
  for (const { functions, data, outsideFunctions, outsideData } of disputed.size > 0 ? sure : []) {
    const decide = (name: string, isFunction: boolean) => {
      if (disputed.delete(name) && isFunction) facts.data.delete(name);
    };
    for (const name of data.concat(outsideData)) decide(name, false);
    for (const name of functions.concat(outsideFunctions)) decide(name, true);
  }
  for (const name of disputed) facts.kept.set(name, 'not-a-function');
}

/** `sure` are the inputs that the link takes whether or not it needs them. */
export function settleFacts(
  facts: RunFacts,
  sure: readonly Definitions[],
  { isExecutable, renamed }: LinkShape,
): void {
  if (isExecutable) {
    facts.isForExecutable = true;
    facts.hiddenAliases.clear();
    for (const [name, reason] of facts.kept) {
      if (reason === 'interposable-alias') facts.kept.delete(name);
    }
  }
  settleKinds(facts, sure);
  // Objects share a stub by its name, which the linker does not rename with the function's.
  for (const [name, meaning] of renamed) {
    facts.kept.set(name, 'renamed-by-linker').set(meaning, 'renamed-by-linker');
    addForward(facts.expectations, name, meaning);
  }
}
