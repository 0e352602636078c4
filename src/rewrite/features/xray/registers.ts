/** Finds the functions that need more registers to survive than a patched sled saves. */
import { ALL_REGISTERS, type RegisterUse } from '../../../arch/register-use';
import type { SkipReason } from '../../../skip-reasons';
import type { Analysis, FunctionRegion } from '../../analysis/model';
import { countRegisters, flowForward } from '../../flow/dataflow';
import { type Block, type Graph, type RegisterFile, stepThrough } from '../../flow/graph';
import { Exit } from '../../flow/transfer';
import type { Surroundings } from './surroundings';

const FILES = ['general', 'vector'] as const;
const STO_AARCH64_VARIANT_PCS = 0x80;

export function whyRegistersAreLost(
  surroundings: Surroundings,
  region: FunctionRegion,
  exits: Block[],
): SkipReason | undefined {
  const { analysis, scratchLive } = surroundings;
  const { convention, sledCoder } = analysis.arch;
  const graph = surroundings.graphOf(region);
  const reliance = scratchLive.functions.get(region);
  const isKept = FILES.every(
    (file) => !reliance || !(reliance[file] & ~sledCoder.keptOnExit[file]),
  );
  if (reliance?.isMisaligned || !isKept) return 'scratch-live';
  if (readsStaticChain(surroundings, graph)) return 'nested-function';

  const [general, vector] = FILES.map(
    (file) =>
      scratchLive[file].needsIn(graph)[0]! &
      convention[file].scratch &
      ~sledCoder.keptOnEntry[file],
  ) as [number, number];
  if (general & convention.upperHalves || leavesWideVector(analysis, graph, exits))
    return 'wide-vector';
  const { symbols } = analysis.object;
  const isVariant = region.symbol.symbols.some((id) => symbols.other(id) & STO_AARCH64_VARIANT_PCS);
  const isUnusual =
    general || vector || isVariant || restoresScratchRegisters(analysis, graph, exits);
  return isUnusual ? 'calling-convention' : undefined;
}

function readsStaticChain({ analysis, scratchLive }: Surroundings, graph: Graph): boolean {
  const { staticChain } = analysis.arch.convention;
  if (scratchLive.general.needsIn(graph)[0]! & staticChain) return true;
  // It may only pass the chain on. GCC names nested functions with a number.
  const { owner } = graph;
  const mayBeNested = !owner.symbol?.isGlobal && /^[^.]+\.\d/.test(owner.symbol?.names[0] ?? 'f.0');
  return mayBeNested && (scratchLive.general.readsOnEntry(owner) & staticChain) !== 0;
}

/** Whether a tail call hands a static chain to its target. */
export function passesStaticChain(surroundings: Surroundings, graph: Graph, jump: Block): boolean {
  if (jump.callee) return readsStaticChain(surroundings, surroundings.graphOf(jump.callee));
  const { analysis } = surroundings;
  const { staticChain, stackPointer } = analysis.arch.convention;
  if (!graph.blocks.some(({ general }) => general.writes & staticChain)) return false;
  // Saving it when it is no chain does no harm, so any write that nothing reads will do.
  const unread = setsAtEnds(analysis, graph, 0, (registers, { general }) => {
    const written = general.writes & stackPointer ? 0 : general.overwrites;
    return (registers & ~general.reads) | written;
  });
  return (unread(jump) & staticChain) !== 0;
}

/** Compilers clear the upper halves before leaving, unless those hold a result or an argument. */
function leavesWideVector(analysis: Analysis, graph: Graph, exits: Block[]): boolean {
  const { upperHalves } = analysis.arch.convention;
  if (!graph.blocks.some(({ general }) => general.writes & upperHalves)) return false;
  const filled = setsAtEnds(analysis, graph, 0, (registers, { general, isWide }) =>
    isWide ? registers | general.overwrites : registers & ~general.overwrites,
  );
  const firstUpperHalf = upperHalves & -upperHalves;
  return exits.some(
    (exit) => filled(exit) & (exit.exit === Exit.Return ? firstUpperHalf : upperHalves),
  );
}

/** As under `ms_abi` or `preserve_most`: it saves scratch registers, and reloads them to return. */
function restoresScratchRegisters(analysis: Analysis, graph: Graph, exits: Block[]): boolean {
  const { convention, sledCoder } = analysis.arch;
  const frame = convention.stackPointer | convention.framePointer;
  const returns = exits.filter(({ exit }) => exit === Exit.Return);
  // Around calls, a push and a pop of one register may only align the stack.
  const telling = graph.blocks.some(({ exit }) => exit === Exit.Call) ? 2 : 1;
  return FILES.some((file) => {
    const lost = convention[file].scratch & ~sledCoder.keptOnExit[file];
    const saved = savedOnEntry(analysis, graph, file) & lost;
    if (countRegisters(saved) < telling) return false;
    // The complement, so that it takes every path to count as reloaded.
    const notReloaded = setsAtEnds(analysis, graph, ALL_REGISTERS, (registers, use) => {
      const { reads, writes, overwrites } = use[file];
      const isReload = use.general.reads & frame && (reads & overwrites & lost) === 0;
      return (registers | reads | writes) & ~(isReload ? overwrites : 0);
    });
    return returns.some((block) => countRegisters(saved & ~notReloaded(block)) >= telling);
  });
}

/** The registers that the function stores in its frame with the values that it was given. */
function savedOnEntry(analysis: Analysis, graph: Graph, file: RegisterFile): number {
  const { stackPointer, framePointer } = analysis.arch.convention;
  const changed = flowForward(
    graph,
    () => 0,
    (block, before) =>
      block.exit === Exit.Call ? ALL_REGISTERS : before | block.effectOn(file).mayWrite,
  );
  let saved = 0;
  for (const block of graph.blocks) {
    let given = block.effectOn(file).reads & ~changed[block.index]!;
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

/** Carries a set of registers through each instruction. A call makes it `initial` again. */
function setsAtEnds(
  analysis: Analysis,
  graph: Graph,
  initial: number,
  step: (registers: number, use: RegisterUse) => number,
): (block: Block) => number {
  const through = (block: Block, before: number) => {
    if (block.exit === Exit.Call) return initial;
    let registers = before;
    stepThrough(analysis, block, (_at, use) => (registers = step(registers, use)));
    return registers;
  };
  const sets = flowForward(graph, ({ index }) => (index === 0 ? initial : 0), through);
  return (block) => through(block, sets[block.index]!);
}
