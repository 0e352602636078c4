import { argumentsOf } from '../../arch/convention';
import type { Registers } from '../../arch/register-use';
import type { Analysis } from '../analysis/model/analysis';
import { behind, flowBackward, flowForward } from '../flow/dataflow';
import type { Block, Graph } from '../flow/graph';
import { Exit } from '../flow/transfer';

/**
 * For each exit or call, the scratch registers that were given a value which nothing in the function reads.
 * Such a value is meant for the caller, or for the callee.
 */
export function findLeftOvers({ arch }: Analysis, graph: Graph): (exit: Block) => Registers {
  const { convention } = arch;
  const atEnds = (file: 'general' | 'vector') => {
    const mask = convention[file].scratch & ~(file === 'general' ? convention.upperHalves : 0);
    if (!graph.blocks.some((block) => block.effectOn(file).unread & mask)) return () => 0;
    const passed = argumentsOf(convention[file]);
    const live = flowBackward(graph, (block, after) => {
      const { reads, overwrites } = block.effectOn(file);
      return reads | ((block.exit === Exit.Call ? after | passed : after) & ~overwrites);
    });
    const atEnd = (block: Block, before: number) => {
      const { unread, mayWrite } = block.effectOn(file);
      return (
        (before & ~mayWrite) | (unread & ~(block.exit === Exit.Call ? 0 : behind(block, live)))
      );
    };
    const through = (block: Block, before: number) =>
      block.exit === Exit.Call ? 0 : atEnd(block, before);
    const sets = flowForward(graph, () => 0, through);
    return (block: Block) => atEnd(block, sets[block.index]!) & mask;
  };
  const [general, vector] = [atEnds('general'), atEnds('vector')];
  return (exit) => ({ general: general(exit), vector: vector(exit), flags: 0 });
}

/**
 * The registers whose value at the entry the function may use, even if only in part: `mov %dil,
 * %r10b` keeps the upper bytes of `%r10`, and so counts as reading it.
 */
export function findMergedInputs(graph: Graph, file: 'general' | 'vector'): number {
  return flowBackward(graph, (block, after) => {
    const { reads, overwrites } = block.effectOn(file);
    return reads | (after & ~overwrites);
  })[0]!;
}
