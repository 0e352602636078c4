/**
 * Tells the indirect jumps that stay inside a function from those that are tail calls.
 *
 *     lea    table(%rip), %rdx
 *     movslq (%rdx,%rdi,4), %rax
 *     add    %rdx, %rax                   mov 8(%rdi), %rax
 *     jmp    *%rax   # a switch           jmp *%rax   # a tail call
 *
 * The jumps are the same, and a function with no frame has the same stack at either. So this
 * follows each register that is computed from a label, or from the address of a table of labels. A
 * jump through such a register stays. A jump through any other leaves, provided that no label can
 * have reached it by way of memory. For any other jump the verdict is Unknown.
 */
import { copyWords } from '../../bytes/pool';
import { Side } from '../../elf/address-map';
import type { Section } from '../../elf/section';
import { addTo } from '../../lists';
import { type Analysis, codeOfSymbol } from '../analysis/model/analysis';
import { type Reference, type Region, Use } from '../analysis/model/code';
import { findBases } from '../analysis/references/data-bases';
import { Block, type Graph, stepThrough } from './graph';
import type { StackWalk } from './stack';
import { Exit } from './transfer';

/** What a register holds. A positive value is one more than the index of a table. */
const enum Value {
  Other = 0,
  AnyLabel = -1,
  /** A label on some paths only. */
  Mixed = -2,
}

const REGISTER_COUNT = 32;

export const enum Verdict {
  Stays,
  Leaves,
  Unknown,
}

interface Place {
  readonly to: Region;
  readonly target: number;
}

/** Where one function's labels come from. */
class Sources {
  /** By region and instruction: the Value that it computes with. */
  readonly values = new Map<Region, Map<number, number>>();
  readonly tables: Place[][] = [];
  /**
   * The Values of the tables that have function pointers behind them in their section. An address
   * in such a table may really be meant for those pointers; see `isSureOfTable`.
   */
  readonly mayBeMistaken = new Set<number>();
  /** Whether a label is also kept where other code can get at it. */
  escapes = false;

  add(region: Region, at: number, value: number): void {
    if (!this.values.has(region)) this.values.set(region, new Map());
    this.values.get(region)!.set(at, value);
  }
}

const NO_SOURCES = new Sources();

export class LabelSources {
  private readonly byOwner = new Map<Region, Sources>();

  constructor(private readonly analysis: Analysis) {
    for (const { region, dispatches, targets, caseCount } of analysis.switchTables) {
      const sources = this.own(region.owner);
      const places = targets.slice(0, caseCount).map((target) => ({ to: region, target }));
      const value = sources.tables.push(places);
      for (const { base } of dispatches) sources.add(region, base, value);
    }
    for (const { region, jumps } of analysis.computedJumps)
      for (const jump of jumps) this.own(region.owner).add(region, jump, Value.AnyLabel);
    const entries: Reference[] = [];
    for (const reference of analysis.references) {
      if (!isLabel(reference)) continue;
      const { from, to, instruction, relocation } = reference;
      const sources = this.own(to.owner);
      if (!from && relocation >= 0) entries.push(reference);
      if (reference.use === Use.Case || sources.values.get(to)?.has(instruction)) continue;
      sources.escapes = true;
      if (from?.owner === to.owner) sources.add(from, instruction, Value.AnyLabel);
    }
    const { originals, relocations } = analysis.twins;
    originals.forEach((original, at) => entries.push(original.copyFor(relocations[at]!)));
    this.addTables(entries);
  }

  of(owner: Region): Sources {
    return this.byOwner.get(owner) ?? NO_SOURCES;
  }

  private own(owner: Region): Sources {
    let sources = this.byOwner.get(owner);
    if (!sources) this.byOwner.set(owner, (sources = new Sources()));
    return sources;
  }

  /**
   * Divides the pointers to labels into tables. Data does not say where a table ends, so one starts
   * at each entry whose address the code takes, and lasts until the next such entry.
   */
  private addTables(entries: Reference[]): void {
    const siteOf = ({ holder, relocation }: Reference) => holder.relocations!.offset(relocation);
    entries.sort((a, b) => a.holder.id - b.holder.id || siteOf(a) - siteOf(b));
    const bases = findBases(this.analysis, [...new Set(entries.map(({ holder }) => holder.id))]);
    const byHolder = new Map<Section, number[]>();
    for (const { holder, relocation } of entries) addTo(byHolder, holder, relocation);
    const lastForeign = new Map<Section, number>();
    for (const [holder, labels] of byHolder)
      lastForeign.set(holder, lastOtherPointer(this.analysis, holder, new Set(labels)));
    let table: Place[] | undefined;
    let nextBase = 0;
    entries.forEach((entry, index) => {
      const previous = entries[index - 1];
      const { owner } = entry.to;
      const sources = this.own(owner);
      if (previous?.holder !== entry.holder) nextBase = 0;
      if (previous?.holder !== entry.holder || previous.to.owner !== owner) table = undefined;
      const list = bases.get(entry.holder.id)!;
      let value = 0;
      for (; nextBase < list.length && list[nextBase]!.offset <= siteOf(entry); nextBase++) {
        const { offset, user, relocation } = list[nextBase]!;
        if (offset < siteOf(entry)) table = undefined;
        if (offset < siteOf(entry) || user?.owner !== owner) continue;
        value ||= sources.tables.push((table = []));
        if (offset < lastForeign.get(entry.holder)!) sources.mayBeMistaken.add(value);
        const site = user.code.section.relocations!.offset(relocation);
        sources.add(user, user.code.instructionAt(site), value);
      }
      if (table) table.push(entry);
      else sources.escapes = true;
    });
  }
}

/** Where the last pointer of the section is that may lead to a function; -1 if there is none. */
function lastOtherPointer(analysis: Analysis, holder: Section, labels: Set<number>): number {
  const table = holder.relocations!;
  let last = -1;
  for (let index = 0; index < table.count; index++) {
    const symbol = table.symbol(index);
    const mayBeCode =
      analysis.object.symbols.section(symbol) === 0 || codeOfSymbol(analysis, symbol);
    if (mayBeCode && !labels.has(index)) last = Math.max(last, table.offset(index));
  }
  return last;
}

function isLabel({ use, to, target, side }: Reference): boolean {
  if (use !== Use.Address) return use === Use.Case;
  return side === Side.Body || ((target > to.start || to.isPart) && to.code.isInstruction(target));
}

function join(one: number, other: number): number {
  if (one === other) return one;
  const isAlwaysLabel = (value: number) => value !== Value.Other && value !== Value.Mixed;
  return isAlwaysLabel(one) && isAlwaysLabel(other) ? Value.AnyLabel : Value.Mixed;
}

/** `known` itself if that changes nothing. Blocks share these arrays, so neither is written to. */
function joinAll(known: Int32Array, values: Int32Array): Int32Array {
  let joined = known;
  for (let register = 0; register < REGISTER_COUNT; register++) {
    if (known[register] === values[register]) continue;
    const value = join(known[register]!, values[register]!);
    if (value === known[register]) continue;
    if (joined === known) joined = copyWords(known);
    joined[register] = value;
  }
  return joined;
}

export class Dispatches {
  /** By indirect jump: the Value that it goes through. */
  private readonly jumps = new Map<Block, number>();
  private readonly states: (Int32Array | undefined)[] = [];
  private readonly tables: Block[][];
  /** An empty block for each table, so that many jumps and many labels make few edges. */
  private readonly hubs: Block[];
  private escapes: boolean;
  private framedLabels: boolean | undefined;

  /** `lostIn` gives the general registers that a call overwrites. */
  constructor(
    private readonly analysis: Analysis,
    private readonly graph: Graph,
    private readonly stack: StackWalk,
    private readonly sources: Sources,
    private readonly lostIn: (call: Block) => number,
  ) {
    this.escapes = sources.escapes || graph.hasHiddenLabels;
    this.tables = sources.tables.map((places) => [
      ...new Set(places.flatMap(({ to, target }) => graph.blockAt(to, target) ?? [])),
    ]);
    const { blocks, owner } = graph;
    this.hubs = this.tables.map((_, index) => new Block(blocks.length + index, owner, owner.start));
    if (graph.labels.length === 0) return;
    for (const block of [graph.blocks[0]!, ...graph.landingPads]) this.spread(block);
  }

  /** Of the graph, and those added here. */
  get blockCount(): number {
    return this.graph.blocks.length + this.hubs.length;
  }

  verdictOn(jump: Block): Verdict {
    const isGone = this.stack.isFrameGone(jump);
    if (this.graph.labels.length === 0) return isGone ? Verdict.Leaves : Verdict.Unknown;
    const value = this.jumps.get(jump) ?? Value.Mixed;
    const isLabel = value !== Value.Other && value !== Value.Mixed;
    if (isGone === false || (isLabel && this.isSureOfTable(jump, value))) return Verdict.Stays;
    if (!isGone) return Verdict.Unknown;
    if (value === Value.Other && !this.escapes) return Verdict.Leaves;
    this.framedLabels ??= this.graph.labels.every((label) => this.stack.isDescribedAsFramed(label));
    return this.framedLabels ? Verdict.Leaves : Verdict.Unknown;
  }

  /**
   * Whether a jump that loads from the address of a table of labels really uses that table. A
   * compiler folds a constant index into the address, so `handlers[op - 3]()` becomes
   *
   *     jmp *handlers-24(,%rdi,8)
   *
   * and `handlers-24` may happen to lie in a table of labels before `handlers`. A real switch shows
   * itself by adding the entry to the table's address, or by a bound that fits the table.
   */
  private isSureOfTable({ region, last }: Block, value: number): boolean {
    const { arch } = this.analysis;
    if (value < 0 || arch.jumpsToSum(region.code, last)) return true;
    const table = this.sources.tables[value - 1]!;
    if (!this.sources.mayBeMistaken.has(value)) return true;
    const cases = arch.casesOf?.(region.code, last) ?? 0;
    return cases > 0 && cases <= table.length;
  }

  /** The blocks that the block's jump or branch may go to. */
  targetsOf(block: Block): Block[] {
    const { length } = this.graph.blocks;
    if (block.index >= length) return this.tables[block.index - length]!;
    const value = this.jumps.get(block);
    if (value !== undefined && value > 0) return [this.hubs[value - 1]!];
    const leaves = value === Value.Other && this.stack.isFrameGone(block);
    return block.taken && !leaves ? [block.taken] : [];
  }

  private spread(first: Block): void {
    const work: Block[] = [];
    const pass = (to: Block, values: Int32Array) => {
      const known = this.states[to.index];
      const joined = known ? joinAll(known, values) : values;
      if (joined === known) return;
      this.states[to.index] = joined;
      work.push(to);
    };
    pass(first, new Int32Array(REGISTER_COUNT));
    for (let block = work.pop(); block; block = work.pop()) {
      const values = this.step(block, copyWords(this.states[block.index]!));
      if (block.next) pass(block.next, values);
      for (const target of this.targetsOf(block)) pass(target, values);
    }
  }

  private step(block: Block, values: Int32Array): Int32Array {
    const { stackPointer } = this.analysis.arch.convention;
    const own = this.sources.values.get(block.region);
    stepThrough(this.analysis, block, (at, { general, isGuess }) => {
      let value = own?.get(at) ?? Value.Other;
      const isJump = at === block.last && block.exit === Exit.IndirectJump;
      for (let rest = general.reads; rest !== 0; rest &= rest - 1) {
        const input = values[31 - Math.clz32(rest & -rest)]!;
        if (input === Value.Other || (input === Value.Mixed && value !== Value.Other)) continue;
        value = value === Value.Other || value === Value.Mixed ? input : join(value, input);
      }
      const results = general.writes & ~stackPointer;
      if (isJump) this.jumps.set(block, value);
      else if (value !== Value.Other && (results === 0 || isGuess)) this.escapes = true;
      // A register that is written only in part no longer holds a label.
      assign(values, results, Value.Other);
      assign(values, results & general.overwrites, value);
    });
    assign(values, this.lostIn(block), Value.Other);
    return values;
  }
}

function assign(values: Int32Array, registers: number, value: number): void {
  for (let rest = registers; rest !== 0; rest &= rest - 1)
    values[31 - Math.clz32(rest & -rest)] = value;
}
