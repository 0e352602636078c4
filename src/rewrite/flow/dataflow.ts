/**
 * Dataflow over a function's graph, for sets of registers held as 32-bit masks. Sets only grow, and
 * a block is visited again only when one has grown, so the work is linear in the graph.
 */
import type { RegisterUse } from '../../arch/register-use';
import { allocateWords } from '../../bytes/pool';
import type { Analysis } from '../analysis/model/analysis';
import { type Block, type Graph, stepThrough } from './graph';
import { Exit } from './transfer';

/**
 * For each block, the registers that are in the set at its start on some path. `initial` gives
 * those that are so for a reason of their own, and `step` carries a set through a block.
 */
export function flowForward(
  { blocks }: Graph,
  initial: (block: Block) => number,
  step: (block: Block, registers: number) => number,
): Int32Array {
  const sets = allocateWords(blocks.length);
  const work: Block[] = [];
  for (const block of blocks) sets[block.index] = initial(block);
  for (
    let visited = 0, block;
    (block = visited < blocks.length ? blocks[visited++] : work.pop());
  ) {
    const registers = step(block, sets[block.index]!);
    const { next, taken } = block;
    if (next && grow(sets, next.index, registers) && next.index < visited) work.push(next);
    if (taken && grow(sets, taken.index, registers) && taken.index < visited) work.push(taken);
  }
  return sets;
}

/** Returns whether the set has grown. */
function grow(sets: Int32Array, index: number, registers: number): boolean {
  const old = sets[index]!;
  return (sets[index] = old | registers) !== old;
}

/**
 * Linked lists of edges by their target: the first of each block, then the next of each edge. Edge
 * 2i is block i's `next`, and 2i + 1 its `taken`.
 */
function listEdges({ blocks }: Graph): Int32Array {
  const count = blocks.length;
  const edges = allocateWords(count * 3).fill(-1);
  for (let edge = 0; edge < count * 2; edge++) {
    const from = blocks[edge >> 1]!;
    const to = edge & 1 ? from.taken : from.next;
    if (!to) continue;
    edges[count + edge] = edges[to.index]!;
    edges[to.index] = edge;
  }
  return edges;
}

/** For each block, the set at its start. `step` turns the set behind a block into that before. */
export function flowBackward(
  graph: Graph,
  step: (block: Block, registers: number) => number,
): Int32Array {
  const { blocks } = graph;
  const count = blocks.length;
  const sets = allocateWords(count);
  const edges = (graph.edgesByTarget ??= listEdges(graph));
  const work: number[] = [];
  for (let unvisited = count; unvisited > 0 || work.length > 0;) {
    const index = unvisited > 0 ? --unvisited : work.pop()!;
    const block = blocks[index]!;
    const registers = sets[index]! | step(block, behind(block, sets));
    if (registers === sets[index]) continue;
    sets[index] = registers;
    for (let edge = edges[index]!; edge >= 0; edge = edges[count + edge]!) {
      if (edge >> 1 >= unvisited) work.push(edge >> 1);
    }
  }
  return sets;
}

/**
 * The union of the sets of a block's successors.
 * @inline
 */
export function behind(block: Block, sets: Int32Array): number {
  const { next, taken } = block;
  return (next ? sets[next.index]! : 0) | (taken ? sets[taken.index]! : 0);
}

export function countRegisters(registers: number): number {
  let count = 0;
  for (let rest = registers; rest !== 0; rest &= rest - 1) count++;
  return count;
}

/**
 * Carries a set of registers forward through each instruction, and returns a way to ask for the set
 * at a block's end. The set is `initial` at the entry, and again behind each call.
 */
export function setsAtEnds(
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
