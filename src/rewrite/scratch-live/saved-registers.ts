import { ALL_REGISTERS, type RegisterFile } from '../../arch/register-use';
import type { Analysis } from '../analysis/model/analysis';
import { countRegisters, flowForward, setsAtEnds } from '../flow/dataflow';
import { type Block, type Graph, stepThrough } from '../flow/graph';
import { Exit } from '../flow/transfer';

/** As under `ms_abi` or `preserve_most`: it saves scratch registers, and reloads them to return. */
export function restoresScratchRegisters(analysis: Analysis, graph: Graph): boolean {
  const { convention, sledCoder } = analysis.arch;
  const frame = convention.stackPointer | convention.framePointer;
  const returns = graph.blocks.filter(({ exit }) => exit === Exit.Return);
  // How many restored registers it takes to be sure. In a function that makes calls, one is too
  // few: `push %rcx; call g; pop %rcx` may only align the stack.
  const telling = graph.blocks.some(({ exit }) => exit === Exit.Call) ? 2 : 1;
  if (returns.length === 0) return false;
  return (['general', 'vector'] as const).some((file) => {
    const lost = convention[file].scratch & ~sledCoder.keptOnExit[file];
    const saved = savedOnEntry(analysis, graph, file, lost);
    if (countRegisters(saved) < telling) return false;
    // The flow finds what holds on some path, and a register must be reloaded on every path. So
    // this tracks the opposite: the registers that are not reloaded on some path.
    const notReloaded = setsAtEnds(analysis, graph, ALL_REGISTERS, (registers, use) => {
      const { reads, writes, overwrites } = use[file];
      const isReload = use.general.reads & frame && (reads & overwrites & lost) === 0;
      return (registers | reads | writes) & ~(isReload ? overwrites : 0);
    });
    return returns.some((block) => countRegisters(saved & ~notReloaded(block)) >= telling);
  });
}

/** Whether it returns after changing a register that it must keep and never saved, as no C function does. */
export function changesKeptRegisters(analysis: Analysis, graph: Graph): boolean {
  const { general, stackPointer } = analysis.arch.convention;
  const { blocks, owner } = graph;
  if (!owner.symbol || owner.isPart || !blocks.some(({ exit }) => exit === Exit.Return))
    return false;
  const written = blocks.reduce((all, block) => all | block.general.writes, 0);
  const kept = written & ~general.scratch & ~stackPointer;
  // To save a register it would have to use the stack pointer, somewhere other than in a call or a
  // return.
  const mayStore = (block: Block) => {
    let found = false;
    stepThrough(analysis, block, (at, use) => {
      found ||=
        (use.general.reads & stackPointer) !== 0 &&
        (at !== block.last || block.exit === Exit.Inner);
    });
    return found;
  };
  return kept !== 0 && !blocks.some(mayStore);
}

/** Those of `wanted` that the function stores in its frame with the values that it was given. */
function savedOnEntry(
  analysis: Analysis,
  graph: Graph,
  file: RegisterFile,
  wanted: number,
): number {
  const { stackPointer, framePointer } = analysis.arch.convention;
  if (graph.blocks.every((block) => (block.effectOn(file).reads & wanted) === 0)) return 0;
  const changed = flowForward(
    graph,
    () => 0,
    (block, before) =>
      block.exit === Exit.Call ? ALL_REGISTERS : before | block.effectOn(file).mayWrite,
  );
  let saved = 0;
  for (const block of graph.blocks) {
    let given = block.effectOn(file).reads & wanted & ~changed[block.index]!;
    if (given === 0) continue;
    stepThrough(analysis, block, (_at, use) => {
      const isStore = ((use.general.writes & ~stackPointer) | use.vector.writes) === 0;
      if (isStore && use.general.reads & (stackPointer | framePointer))
        saved |= use[file].reads & given;
      given &= ~use[file].writes;
    });
  }
  return saved;
}
