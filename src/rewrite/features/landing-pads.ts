/** The `branch` half of `--cf-protection`: a landing pad wherever an indirect branch may land. */
import { AddressUse, RelocationKind } from '../../arch/architecture';
import { Kind, kindOf, lengthOf } from '../../arch/instruction';
import { Arrival, type LandingPadCoder, type Patch } from '../../arch/landing-pads';
import { FrameCursor } from '../../dwarf/frame-instructions';
import { Side } from '../../elf/address-map';
import { STT } from '../../elf/constants';
import type { SkipReason } from '../../skip-reasons';
import { callsThroughGot } from '../analysis/got-calls';
import {
  type Analysis,
  Certainty,
  codeOfSymbol,
  type Reference,
  type Region,
  Use,
} from '../analysis/model';
import { whyRigid } from '../analysis/pinning';
import { addressUseOf, useOfRelocation } from '../analysis/references';
import { Edit, Slot } from '../edits';
import { whyNotAtStart } from '../plan';
import type { Planning } from '../planning';

/** Each can return a second time, through an indirect jump. */
const RETURNS_TWICE =
  /^_{0,2}(setjmp|sigsetjmp|qsetjmp|savectx|vfork|getcontext|swapcontext)(@.*)?$/;

const EITHER = Arrival.Call | Arrival.Jump;

/** Where indirect branches may land in one region. */
class Targets {
  /** Arrivals at the region's symbol. */
  entry = 0;
  /** Arrivals at other places. The region's start stands for the body behind the entry. */
  readonly labels = new Map<number, number>();

  addLabel(offset: number, arrivals: number = Arrival.Jump): void {
    this.labels.set(offset, (this.labels.get(offset) ?? 0) | arrivals);
  }
}

export class LandingPadPlanner {
  private readonly targets = new Map<Region, Targets>();
  private readonly untracked = new Map<Region, boolean>();
  private readonly coder: LandingPadCoder;

  constructor(private readonly planning: Planning) {
    const { analysis } = planning;
    this.coder = analysis.arch.landingPadCoder;
    for (const region of analysis.functions) {
      const { symbols } = analysis.object;
      const isResolver = region.symbol.symbols.some((id) => symbols.type(id) === STT.GNU_IFUNC);
      if (region.symbol.isGlobal || isResolver) this.of(region).entry |= Arrival.Call;
    }
    this.addGlobalLabels();
    for (const reference of analysis.references) this.addReference(reference);
    for (const { section, landingPads } of analysis.unwind.frames) {
      const code = analysis.codeOf[section];
      for (const pad of landingPads) if (code) this.of(code.regionAt(pad)).addLabel(pad);
    }
    forEachSecondReturn(analysis, (region, offset) => this.of(region).addLabel(offset));
  }

  /**
   * Plans the pads of a function and its parts, or of code with no symbol: all or none. Returns
   * how many there are to add, or why they cannot be. With `isDryRun` it only counts.
   */
  plan(owner: Region, isDryRun: boolean): number | SkipReason {
    const { plan, settings } = this.planning;
    const isExempt = owner.symbol !== undefined && settings.nocfCheck.matches(owner.symbol.names);
    const edits: [Region, Edit][] = [];
    for (const region of [owner, ...owner.parts]) {
      const reason = this.collect(region, isExempt && region === owner, edits);
      if (reason) return reason;
    }
    for (const [region, edit] of isDryRun ? [] : edits) {
      const isEntry =
        region.functionIndex >= 0 && edit.slot === Slot.LandingPad && edit.offset === region.start;
      if (isEntry) plan.addLandingPad(region, edit.bytes);
      else plan.addInside(region, edit);
    }
    return edits.length;
  }

  private of(region: Region): Targets {
    if (!this.targets.has(region)) this.targets.set(region, new Targets());
    return this.targets.get(region)!;
  }

  /** Another object may call or jump to a global label in the middle of a function. */
  private addGlobalLabels(): void {
    const { analysis } = this.planning;
    const { symbols } = analysis.object;
    for (let id = 1; id < symbols.count; id++) {
      if (symbols.isLocal(id) || symbols.type(id) !== STT.NOTYPE) continue;
      const offset = symbols.value(id);
      const region = codeOfSymbol(analysis, id)?.regionAt(offset);
      if (region && offset > region.start && offset < region.end)
        this.of(region).addLabel(offset, EITHER);
    }
  }

  private addReference(reference: Reference): void {
    const { use, from, to, target, side } = reference;
    // A stub is near its function only by luck, and a linker's veneer is an indirect jump.
    if (use === Use.Jump && from?.code.holdsStubs) this.of(to).entry |= Arrival.Call;
    if ((use !== Use.Address && use !== Use.Case) || side === Side.End || to.code.holdsStubs)
      return;
    if (target === to.start && side === Side.Entry && !to.isPart) {
      this.of(to).entry |= mayBeLabel(reference) ? EITHER : Arrival.Call;
    } else if (use === Use.Case) {
      if (!this.hasUntrackedJump(to)) this.of(to).addLabel(target);
    } else if (this.mayBeJumpedTo(reference)) {
      // Outside all known functions it may be one that has no symbol.
      const isInFunction = to.isSized && target < to.end && !reference.isNamed;
      this.of(to).addLabel(target, isInFunction ? Arrival.Jump : EITHER);
    }
  }

  private mayBeJumpedTo(label: Reference): boolean {
    return addressUseOf(this.planning.analysis.arch, label) === AddressUse.Unknown;
  }

  /** A compiler that marks one switch of a function `notrack` marks them all. */
  private hasUntrackedJump({ owner }: Region): boolean {
    const { arch } = this.planning.analysis;
    const hasOne = ({ code: { bytes }, indirectJumps, limit }: Region) =>
      indirectJumps.some((at) => this.coder.isUntracked(bytes, at, arch.decode(bytes, at, limit)));
    if (!this.untracked.has(owner)) this.untracked.set(owner, [owner, ...owner.parts].some(hasOne));
    return this.untracked.get(owner)!;
  }

  private collect(
    region: Region,
    isExempt: boolean,
    edits: [Region, Edit][],
  ): SkipReason | undefined {
    const { code, start } = region;
    if (region.isUndecodable) return 'undecodable';
    if (region.hasHiddenLabels && !this.hasUntrackedJump(region)) return 'hidden-labels';
    if (
      region.holdsData &&
      region.indirectJumps.some((at) => this.planning.analysis.arch.isComputedJump(code, at))
    ) {
      if (!this.hasUntrackedJump(region)) return 'hidden-labels';
    }
    const { entry, labels } = this.targets.get(region) ?? NO_TARGETS;
    const add = (
      offset: number,
      slot: Slot,
      patch: Patch | undefined,
      obstacle: SkipReason | undefined,
    ) => {
      if (!patch) return undefined;
      const edit =
        patch.removed > 0
          ? Edit.replacing(offset, patch.removed, patch.bytes)
          : new Edit(offset, slot, patch.bytes);
      edits.push([region, edit]);
      return patch.removed === patch.bytes.length ? undefined : obstacle;
    };

    // A label on an existing landing pad shares it with the entry.
    const sharesEntry = labels.has(start) && (region.body > start || region.isPart);
    const arrivals = (isExempt ? 0 : entry) | (sharesEntry ? Arrival.Jump : 0);
    let reason: SkipReason | undefined;
    const isEmptyFunction = region.functionIndex >= 0 && start === region.limit;
    if (arrivals !== 0 && (isEmptyFunction || mayRun(region, start))) {
      const obstacle =
        region.functionIndex >= 0 ? whyNotAtStart(region) : whyUnmovable(region, start);
      reason ??= add(
        start,
        Slot.LandingPad,
        this.coder.patchFor(code.bytes, start, arrivals),
        obstacle,
      );
    }
    for (const [label, labelArrivals] of labels) {
      if ((label === start && sharesEntry) || !mayRun(region, label)) continue;
      const patch = this.coder.patchFor(code.bytes, label, labelArrivals);
      reason ??= add(
        label,
        label === start ? Slot.Before : Slot.LandingPad,
        patch,
        whyUnmovable(region, label),
      );
    }
    for (const [at, patch] of this.mendedTailCalls(region)) {
      reason ??= patch ? add(at, Slot.Replace, patch, whyRigid(region)) : 'no-spare-register';
    }
    return reason;
  }

  private mendedTailCalls(region: Region): [number, Patch | null][] {
    const { code, start, codeEnd, frame, indirectJumps } = region;
    if (!this.coder.tailCallMender || indirectJumps.length === 0) return [];
    const hasLabels = region.labels.some((label) => this.mayBeJumpedTo(label));
    const mend = this.coder.tailCallMender(code.bytes, start, codeEnd, hasLabels);
    const cursor = frame && hasLabels ? new FrameCursor(frame) : undefined;
    const switches = new Set(region.switchJumps);
    const mended: [number, Patch | null][] = [];
    for (const at of indirectJumps.toSorted((a, b) => a - b)) {
      // While a frame is on the stack, a jump stays in its function.
      if (switches.has(at) || (cursor && cursor.cfaAt(at).offset > 0)) continue;
      const patch = mend(at);
      if (patch !== undefined) mended.push([at, patch]);
    }
    return mended;
  }
}

const NO_TARGETS = new Targets();

/** Code with no symbol may be a split-off case, and an array of labels may hold a first address. */
function mayBeLabel({ from, to, isNamed, holder }: Reference): boolean {
  if (!to.symbol) return true;
  const isSibling = (label: Reference) => label.holder === holder && label.use === Use.Address;
  return !from && !isNamed && to.labels.some(isSibling);
}

function mayRun({ code, opaque }: Region, offset: number): boolean {
  if (code.isInstruction(offset)) return true;
  return opaque.some(
    ({ start, certainty }) => start === offset && certainty === Certainty.LooksLikeCode,
  );
}

function whyUnmovable(region: Region, offset: number): SkipReason | undefined {
  return region.code.isInstruction(offset) ? whyRigid(region) : 'untyped-symbol';
}

/** Visits the return address of each call to `setjmp` and its kin. */
function forEachSecondReturn(analysis: Analysis, visit: (region: Region, offset: number) => void) {
  const { arch, object, codes, references } = analysis;
  const { symbols } = object;
  if (!['setjmp', 'savectx', 'vfork', 'context'].some((word) => symbols.names.mentions(word)))
    return;
  const visitCall = (region: Region, at: number) => {
    const instruction = arch.decode(region.code.bytes, at, region.limit);
    const isCall = kindOf(instruction) === Kind.Call || kindOf(instruction) === Kind.IndirectCall;
    if (isCall) visit(region, at + lengthOf(instruction));
  };
  const returnsTwice = (name: string) => RETURNS_TWICE.test(name);
  for (const { use, from, to, instruction } of references) {
    if (use === Use.Call && instruction >= 0 && to.symbol?.names.some(returnsTwice))
      visitCall(from!, instruction);
  }
  const wanted = new Set<number>();
  for (let id = 1; id < symbols.count; id++) if (returnsTwice(symbols.name(id))) wanted.add(id);
  for (const code of codes) {
    const table = code.section.relocations;
    for (let index = 0; table && index < table.count; index++) {
      const site = table.offset(index);
      const at = wanted.has(table.symbol(index)) ? code.instructionAt(site) : -1;
      if (at < 0) continue;
      const region = code.regionAt(site);
      const kind = arch.relocationKind(table.type(index));
      if (useOfRelocation(analysis, code, site, kind) === Use.Call && kind !== RelocationKind.Other)
        visitCall(region, at);
      for (const call of callsThroughGot(analysis, region, at).calls) visitCall(region, call);
    }
  }
}
