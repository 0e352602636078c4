/** Finds where indirect calls and jumps may land. */
import { AddressUse } from '../../../arch/architecture';
import { Kind, kindOf } from '../../../arch/instruction';
import { Arrival } from '../../../arch/landing-pads';
import { Side } from '../../../elf/address-map';
import { SHF, STT } from '../../../elf/constants';
import { type Analysis, codeOfSymbol, forEachLandingPad } from '../../analysis/model/analysis';
import { type Reference, type Region, Use } from '../../analysis/model/code';
import { compilerOf } from '../../analysis/producers';
import { addressUseOf } from '../../analysis/references/from-code';
import { SecondReturns } from './second-returns';

const EITHER = Arrival.Call | Arrival.Jump;

/** Where indirect branches may land in one region. */
class Targets {
  /** Arrivals at the region's symbol. */
  entry = 0;
  /** Arrivals at other places. The region's start stands for the body behind the entry. */
  readonly labels = new Map<number, number>();

  /** Those that may as well be compared with the program counter, which a pad would defeat. */
  readonly mayBeSites = new Set<number>();

  addLabel(offset: number, arrivals: number = Arrival.Jump): void {
    this.labels.set(offset, (this.labels.get(offset) ?? 0) | arrivals);
  }
}

const NO_TARGETS = new Targets();

export class LandingTargets {
  readonly secondReturns: SecondReturns;
  /** Whether a compiler made the object, so that its labels are only jumped to. */
  readonly isCompiled: boolean;
  readonly trampolineMakers: Set<Region>;
  private readonly targets = new Map<Region, Targets>();
  private readonly untracked = new Map<Region, boolean>();

  constructor(private readonly analysis: Analysis) {
    this.isCompiled = compilerOf(analysis.object) !== undefined;
    this.trampolineMakers = findTrampolineMakers(analysis);
    for (const region of findCalledEntries(analysis)) this.of(region).entry |= Arrival.Call;
    this.addGlobalLabels();
    for (const reference of analysis.references) this.addReference(reference);
    const addLabel = (region: Region, offset: number) => this.of(region).addLabel(offset);
    forEachLandingPad(analysis, addLabel);
    this.secondReturns = new SecondReturns(analysis);
    for (const [region, offset] of this.secondReturns.places) addLabel(region, offset);
  }

  in(region: Region): Readonly<Targets> {
    return this.targets.get(region) ?? NO_TARGETS;
  }

  mayBeJumpedTo(label: Reference): boolean {
    const use = addressUseOf(this.analysis.arch, label);
    if (use === AddressUse.Dereferenced) return label.to.startsUnreached(label.target);
    return use === AddressUse.Unknown;
  }

  /** A compiler that marks one switch of a function `notrack` marks them all. */
  hasUntrackedJump({ owner }: Region): boolean {
    const { arch } = this.analysis;
    const hasOne = ({ code: { bytes }, limit, findings: { indirectJumps } }: Region) =>
      indirectJumps.some((at) =>
        arch.landingPadCoder.isUntracked(bytes, at, arch.decode(bytes, at, limit)),
      );
    if (!this.untracked.has(owner)) this.untracked.set(owner, owner.withParts().some(hasOne));
    return this.untracked.get(owner)!;
  }

  private of(region: Region): Targets {
    if (!this.targets.has(region)) this.targets.set(region, new Targets());
    return this.targets.get(region)!;
  }

  /** Another object may call or jump to a global label in the middle of a function. */
  private addGlobalLabels(): void {
    const { analysis } = this;
    const { symbols } = analysis.object;
    for (let id = 1; id < symbols.count; id++) {
      if (symbols.isLocal(id) || symbols.type(id) !== STT.NOTYPE) continue;
      const offset = symbols.value(id);
      const region = codeOfSymbol(analysis, id)?.regionAt(offset);
      if (!region || offset <= region.start || offset >= region.end) continue;
      this.of(region).addLabel(offset, EITHER);
      this.noteSite(region, offset);
    }
  }

  /** A label that direct flow reaches needs no jump to explain it, and may name a fault site. */
  private noteSite(region: Region, offset: number): void {
    if (!region.startsUnreached(offset)) this.of(region).mayBeSites.add(offset);
  }

  /** Assembly may call a label, also inside a compiled function. */
  private isOnlyJumpedTo({ from }: Reference): boolean {
    return this.isCompiled && !from;
  }

  /** A veneer ends in an indirect jump, and two sections are near each other only by luck. */
  private mayNeedVeneer({ from, to, instruction }: Reference): boolean {
    const { arch } = this.analysis;
    if (!from || from.code === to.code || instruction < 0) return false;
    // A stub's jump may be replaced by a far one.
    if (!arch.landingPadCoder.hasVeneers) return from.code.holdsStubs;
    return kindOf(arch.decode(from.code.bytes, instruction, from.limit)) !== Kind.Branch;
  }

  private addReference(reference: Reference): void {
    const { use, from, to, target, side } = reference;
    if (use <= Use.Jump && !to.isHelper && this.mayNeedVeneer(reference)) {
      if (target === to.start && side === Side.Entry) this.of(to).entry |= Arrival.Call;
      else this.of(to).addLabel(target, Arrival.Call);
    }
    if ((use !== Use.Address && use !== Use.Case) || side === Side.End || to.code.holdsStubs)
      return;
    if (reference.isListed && !reference.isNamed) this.noteSite(to, target);
    if (target === to.start && side === Side.Entry && !to.isPart) {
      this.of(to).entry |= mayBeLabel(reference) ? EITHER : Arrival.Call;
    } else if (use === Use.Case) {
      if (!this.hasUntrackedJump(to)) this.of(to).addLabel(target);
    } else if (this.mayBeJumpedTo(reference)) {
      // Outside all known functions it may be one that has no symbol.
      const isInFunction = to.isSized && target < to.end && !reference.isNamed;
      this.of(to).addLabel(
        target,
        isInFunction && this.isOnlyJumpedTo(reference) ? Arrival.Jump : EITHER,
      );
      if (isInFunction && from && from.owner !== to.owner) this.noteSite(to, target);
    }
  }
}

/** The global functions, the ifunc resolvers, and those whose address other code or data takes. */
export function findCalledEntries({ object, functions, references }: Analysis): Set<Region> {
  const isResolver = (id: number) => object.symbols.type(id) === STT.GNU_IFUNC;
  const entries = new Set<Region>(
    functions.filter(({ symbol }) => symbol.isGlobal || symbol.symbols.some(isResolver)),
  );
  for (const { use, side, from, to, target } of references) {
    const isEntry = to.functionIndex >= 0 && target === to.start && side === Side.Entry;
    if (use === Use.Address && isEntry && from !== to) entries.add(to);
  }
  return entries;
}

/** Code with no symbol may be a split-off case, and an array of labels may hold a first address. */
function mayBeLabel({ from, to, isNamed, holder }: Reference): boolean {
  if (!to.symbol) return true;
  const isSibling = (label: Reference) => label.holder === holder && label.use === Use.Address;
  return !from && !isNamed && to.findings.labels.some(isSibling);
}

/**
 * To take the address of a nested function, GCC writes code on the stack, and asks for that to be
 * executable. IBT applies there too, while BTI guards only the pages of a file.
 */
function findTrampolineMakers({ object, references }: Analysis): Set<Region> {
  const flags = object.findSection('.note.GNU-stack')?.flags ?? 0;
  if (object.machine !== 'x86-64' || !(flags & SHF.EXECINSTR)) return new Set();
  const takesLocal = ({ use, to, target }: Reference) =>
    use === Use.Address && target === to.start && !to.symbol?.isGlobal;
  return new Set(references.flatMap((each) => (takesLocal(each) ? (each.from?.owner ?? []) : [])));
}
