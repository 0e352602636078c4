/**
 * Which scratch registers the code of an object is seen to read, across its calls and returns.
 *
 * Assembly passes values to its helpers in any register and takes results in any other. So this
 * assumes no calling convention: a register is needed wherever some path goes on to read it before
 * writing it.
 *
 * That is solved in two passes. The first goes from callees to callers, and finds what each
 * function takes. The second goes from callers to callees, and finds what must still be there when
 * a function returns. Done as one, a register that one caller keeps across a function would look
 * like an input of that function, and so like something that all its callers must give.
 */
import { REGISTER_FILES, type RegisterFile, type Registers } from '../../arch/register-use';
import { allocateWords, NO_WORDS, withCapacity } from '../../bytes/pool';
import type { Region } from '../analysis/model/code';
import { NO_NUMBER, RegionNumbers } from '../analysis/model/region-numbers';
import { flowBackward } from '../flow/dataflow';
import type { Block, Graph } from '../flow/graph';
import type { Surroundings } from '../flow/surroundings';
import { Exit } from '../flow/transfer';
import type { Call, CallGraph } from './call-graph';

export const NO_REGISTERS: Readonly<Registers> = { general: 0, vector: 0, flags: 0 };

export function registersBy(mask: (file: RegisterFile) => number): Registers {
  return { general: mask('general'), vector: mask('vector'), flags: mask('flags') };
}

export function union(one: Registers, other: Registers): Registers {
  return {
    general: one.general | other.general,
    vector: one.vector | other.vector,
    flags: one.flags | other.flags,
  };
}

export function without(all: Registers, some: Registers): Registers {
  return {
    general: all.general & ~some.general,
    vector: all.vector & ~some.vector,
    flags: all.flags & ~some.flags,
  };
}

export function isEmpty({ general, vector, flags }: Registers): boolean {
  return (general | vector | flags) === 0;
}

export function overlap(one: Registers, other: Registers): boolean {
  return REGISTER_FILES.some((file) => (one[file] & other[file]) !== 0);
}

/** For each register file, a set for each block of one graph. */
type Sets = Record<RegisterFile, Int32Array>;

/** The Sets of many functions in one array, since there may be hundreds of thousands. */
class SetsByFunction {
  private readonly starts = new RegionNumbers();
  private words: Int32Array = NO_WORDS;
  private length = 0;

  has(owner: Region): boolean {
    return this.starts.has(owner);
  }

  /** Returns whether that changes anything. A function that was never stored has empty sets. */
  store(owner: Region, { general, vector, flags }: Sets): boolean {
    let at = this.starts.get(owner);
    if (at === NO_NUMBER) {
      this.starts.set(owner, (at = this.length));
      this.length += 3 * general.length;
      this.words = withCapacity(this.words, this.length);
    }
    const { words } = this;
    let changes = 0;
    for (let block = 0; block < general.length; block++, at += 3) {
      changes |= words[at]! ^ (words[at] = general[block]!);
      changes |= words[at + 1]! ^ (words[at + 1] = vector[block]!);
      changes |= words[at + 2]! ^ (words[at + 2] = flags[block]!);
    }
    return changes !== 0;
  }

  at(owner: Region, blockIndex: number | undefined): Registers {
    const start = this.starts.get(owner);
    if (start === NO_NUMBER || blockIndex === undefined) return NO_REGISTERS;
    const { words } = this;
    const at = start + 3 * blockIndex;
    return { general: words[at]!, vector: words[at + 1]!, flags: words[at + 2]! };
  }
}

export class Needs {
  private readonly inputs = new SetsByFunction();
  /** The same, with what the callers read afterwards. Only for functions in `atReturn`. */
  private readonly outputs = new SetsByFunction();
  private readonly atReturn = new Map<Region, Registers>();

  /** `standardInputs` are those that the calling convention allows for. */
  constructor(
    private readonly surroundings: Surroundings,
    private readonly calls: CallGraph,
    private readonly standardInputs: Registers,
  ) {
    const { graphs } = surroundings;
    const owners = surroundings.owners();
    // A Set visits again what is added again.
    const pending = new Set(owners);
    for (const owner of pending) {
      pending.delete(owner);
      if (!this.inputs.store(owner, this.solve(graphs.of(owner), NO_REGISTERS, false))) continue;
      if (this.mayTakeMore(owner)) for (const caller of calls.callersOf(owner)) pending.add(caller);
    }
    for (const owner of owners) pending.add(owner);
    for (const owner of pending) {
      pending.delete(owner);
      for (const callee of this.passToCallees(graphs.of(owner))) pending.add(callee);
    }
  }

  /** What the function reads of the registers that it is entered with. */
  inputsOf(owner: Region): Registers {
    return this.inputs.at(owner, 0);
  }

  /** The same, if each of its indirect jumps could go to each of its labels. */
  possibleInputsOf(owner: Region): Registers {
    const graph = this.surroundings.graphOf(owner);
    if (reachesEveryLabel(graph)) return this.inputsOf(owner);
    const sets = this.solve(graph, NO_REGISTERS, true);
    return registersBy((file) => sets[file][0]!);
  }

  /** What some caller reads once the function has returned. */
  atReturnOf(owner: Region): Registers {
    return this.atReturn.get(owner) ?? NO_REGISTERS;
  }

  /** What is read once the call or the jump that ends the block has returned. */
  after(graph: Graph, block: Block): Registers {
    const { owner } = graph;
    if (block.exit !== Exit.Call) return this.atReturnOf(owner);
    if (!this.mayReturn(this.calls.from(graph, block))) return NO_REGISTERS;
    return (this.outputs.has(owner) ? this.outputs : this.inputs).at(owner, block.next?.index);
  }

  /**
   * The registers that a call must deliver to its callee. A compiled callee that reads only
   * argument registers counts as taking none, because a variadic function stores all of them, given
   * or not, and that would make them look live far up in its callers. The exception does not apply
   * to assembly, whose arguments may really be what the previous call left behind.
   */
  private takenBy({ callee, target, block }: Call): Registers {
    const first =
      target === callee.start
        ? 0
        : this.surroundings.graphOf(callee).blockAt(block.to ?? callee, target)?.index;
    const taken = this.inputs.at(callee, first);
    return this.isOrdinary(callee, taken) ? NO_REGISTERS : taken;
  }

  private isOrdinary(callee: Region, taken: Registers): boolean {
    // The kernel's compiled code has no unwind entries.
    const mayBeCompiled = callee.hasFrame || this.surroundings.analysis.kernel !== undefined;
    return (
      mayBeCompiled && !this.calls.handWritten.has(callee) && !grows(this.standardInputs, taken)
    );
  }

  /** Whether `takenBy` may be more than nothing for some call of the function. */
  private mayTakeMore(callee: Region): boolean {
    return this.calls.isEnteredInside(callee) || !this.isOrdinary(callee, this.inputsOf(callee));
  }

  private mayReturn(call: Call | undefined): boolean {
    return !call || this.calls.returning.has(call.callee);
  }

  /** Returns the callees that must now keep more. */
  private passToCallees(graph: Graph): Region[] {
    const atReturn = this.atReturn.get(graph.owner);
    // A function of no instructions passes nothing on.
    if (graph.owner.instructionCount === 0) return [];
    if (atReturn) this.outputs.store(graph.owner, this.solve(graph, atReturn, false));
    const grown: Region[] = [];
    for (const block of graph.blocks) {
      const callee = this.calls.from(graph, block)?.callee;
      if (!callee) continue;
      const known = this.atReturnOf(callee);
      const after = this.after(graph, block);
      if (!grows(known, after)) continue;
      this.atReturn.set(callee, union(known, after));
      grown.push(callee);
    }
    return grown;
  }

  private solve(graph: Graph, atReturn: Registers, followsLabels: boolean): Sets {
    const { analysis, scratchLive } = this.surroundings;
    const { convention } = analysis.arch;
    const follows = followsLabels || reachesEveryLabel(graph);
    const calls = new Array<Call | undefined>(graph.blocks.length);
    const taken = new Array<Registers>(graph.blocks.length);
    const wanted = { general: 0, vector: 0, flags: 0 };
    for (const block of graph.blocks) {
      const call = this.calls.from(graph, block);
      const byCallee = call ? this.takenBy(call) : NO_REGISTERS;
      calls[block.index] = call;
      taken[block.index] = byCallee;
      wanted.general |= block.general.needs | byCallee.general;
      wanted.vector |= block.vector.needs | byCallee.vector;
      wanted.flags |= block.flags.needs | byCallee.flags;
    }
    const solveFile = (file: RegisterFile) => {
      const tracked = convention[file].scratch | convention[file].partlySaved;
      const liveness = file === 'flags' ? undefined : scratchLive[file];
      const returned = atReturn[file];
      // Flags and vectors are mostly read in the block that sets them, and then nothing flows.
      if (((wanted[file] | returned) & tracked) === 0) return allocateWords(graph.blocks.length);
      return flowBackward(graph, (block, after) => {
        const { exit, index } = block;
        let live = exit === Exit.IndirectJump && !follows ? 0 : after;
        // Only some of the kernel's traps resume, so what follows one proves nothing.
        if (exit === Exit.Stop && block.region.code.patches?.has(block.last)) live = 0;
        if (exit === Exit.Call) {
          const isKept = live !== 0 && liveness && this.mayReturn(calls[index]);
          live = isKept ? live & liveness.untouchedBy(block) : 0;
        } else if (exit === Exit.Return) live = returned;
        else if (exit !== Exit.Inner && exit !== Exit.Stop && liveness) {
          live |= returned & liveness.untouchedBy(block);
        }
        if (calls[index]) live |= taken[index]![file];
        const { needs, mayWrite } = block.effectOn(file);
        return (needs | (live & ~mayWrite)) & tracked;
      });
    };
    return {
      general: solveFile('general'),
      vector: solveFile('vector'),
      flags: solveFile('flags'),
    };
  }
}

/**
 * Whether to assume that each indirect jump can reach each label. That is wrong for a compiled
 * function with several switches: a register that one sets up for its own cases would seem to be
 * needed at the others too.
 */
function reachesEveryLabel({ owner, blocks, labels }: Graph): boolean {
  if (labels.length === 0 || !owner.hasFrame) return true;
  return blocks.filter(({ exit }) => exit === Exit.IndirectJump).length < 2;
}

function grows(known: Registers, more: Registers): boolean {
  const { general, vector, flags } = more;
  return ((general & ~known.general) | (vector & ~known.vector) | (flags & ~known.flags)) !== 0;
}
