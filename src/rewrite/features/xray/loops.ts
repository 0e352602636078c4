/** The loop rule: a function with a loop gets sleds however short it is. */
import { allocateBytes } from '../../../bytes/pool';
import type { Block, Graph } from '../../flow/graph';
import type { Surroundings } from '../../flow/surroundings';
import { Exit } from '../../flow/transfer';
import { NEVER_RETURNS } from './never-returns';

const enum Visit {
  New,
  Open,
  Done,
}

export function hasLoop(surroundings: Surroundings, graph: Graph): boolean {
  if (graph.labels.length === 0 && !graph.blocks.some(leadsBack)) return false;
  const dispatches = surroundings.dispatchesOf(graph);
  const landingPads = new Set(graph.landingPads);
  const visits = allocateBytes(dispatches.blockCount);
  const path: [block: Block, unvisited: Block[]][] = [];
  const open = (block: Block) => {
    const { exit, next } = block;
    const successors = [...dispatches.targetsOf(block)];
    if (
      next &&
      (exit !== Exit.Call || (!landingPads.has(next) && mayReturn(surroundings, block)))
    ) {
      successors.push(next);
    }
    visits[block.index] = Visit.Open;
    path.push([block, successors]);
  };
  open(graph.blocks[0]!);
  for (let step; (step = path.at(-1));) {
    const next = step[1].pop();
    if (!next) visits[path.pop()![0].index] = Visit.Done;
    else if (visits[next.index] === Visit.Open) return true;
    else if (visits[next.index] === Visit.New) open(next);
  }
  return false;
}

function leadsBack({ index, next, taken }: Block): boolean {
  return (
    (next !== undefined && next.index <= index) || (taken !== undefined && taken.index <= index)
  );
}

function mayReturn(surroundings: Surroundings, { to, symbol }: Block): boolean {
  if (!to) return !NEVER_RETURNS.test(surroundings.analysis.object.symbols.name(symbol));
  return surroundings.hasExit(surroundings.graphOf(to.owner));
}
