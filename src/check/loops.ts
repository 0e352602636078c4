/**
 * XRay's loop rule. Bytes do not show which calls return, so the edges here are those that surely
 * exist: a loop that is found is one that the compiler saw as well.
 */
import { endsFlow, isCall, Kind, kindOf, lengthOf } from '../arch/instruction';
import { type Routine, Use } from './code';
import type { Program } from './program';

/** Testing one costs a pass over the function. */
const MOST_CANDIDATES = 16;

const SOUNDS_FINAL =
  /throw|abort|exit|fail|fatal|panic|terminate|unexpected|longjmp|_Resume|__cxa_bad/;

const returning = new WeakMap<Routine, boolean>();

type Graph = Map<number, number[]>;

/** By its name, or because it has no return instruction. */
function mayNotReturn(program: Program, target: number): boolean {
  if (program.namesAt(target).some((name) => SOUNDS_FINAL.test(name))) return true;
  const callee = program.entryAt(target);
  if (!callee) return false;
  let returns = returning.get(callee);
  if (returns === undefined) {
    returns = false;
    program.walker.walk(callee, (_at, instruction) => {
      returns ||= kindOf(instruction) === Kind.Return;
    });
    returning.set(callee, returns);
  }
  return !returns;
}

function flowGraph(program: Program, routine: Routine): Graph {
  const graph: Graph = new Map();
  const labels = program.labelsOf(routine);
  for (const address of program.exceptionPads.get(routine) ?? []) labels.add(address);
  for (const piece of routine.pieces) {
    let isAfterCall = false;
    let previous: number[] | undefined;
    program.walker.walk(piece, (at, instruction) => {
      const address = piece.region.start + at;
      const kind = kindOf(instruction);
      if (isAfterCall && labels.has(address)) previous?.pop();
      isAfterCall = isCall(kind) || (isAfterCall && kind === Kind.Nop);
      graph.set(address, (previous = endsFlow(kind) ? [] : [address + lengthOf(instruction)]));
    });
    for (const { site, target, use } of program.referencesFrom(piece)) {
      if (use === Use.Call && mayNotReturn(program, target)) graph.set(site, []);
    }
  }
  for (const { site, target } of program.jumpsOf(routine)) graph.get(site)?.push(target);
  return graph;
}

/** The edges that close a cycle in a depth-first walk. */
function* backEdges(graph: Graph, entry: number): Generator<[from: number, to: number]> {
  const isOpen = new Map([[entry, true]]);
  const path = [{ node: entry, edge: 0 }];
  for (let step; (step = path.at(-1));) {
    const next = graph.get(step.node)?.[step.edge++];
    if (next === undefined) isOpen.set(path.pop()!.node, false);
    else if (isOpen.get(next)) yield [step.node, next];
    else if (!isOpen.has(next)) {
      isOpen.set(next, true);
      path.push({ node: next, edge: 0 });
    }
  }
}

function dominates(graph: Graph, entry: number, header: number, node: number): boolean {
  const reached = new Set(entry === header ? [] : [entry]);
  for (const from of reached) {
    for (const next of graph.get(from) ?? []) if (next !== header) reached.add(next);
  }
  return !reached.has(node);
}

export function hasNaturalLoop(program: Program, routine: Routine): boolean {
  const graph = flowGraph(program, routine);
  let tried = 0;
  for (const [from, to] of backEdges(graph, routine.start)) {
    if (dominates(graph, routine.start, to, from)) return true;
    if (++tried === MOST_CANDIDATES) break;
  }
  return false;
}
