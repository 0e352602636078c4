/**
 * Places a section's edits and widens the branches that they push out of range.
 *
 * Widening one branch can push others out, so it repeats to a fixed point. A branch is never
 * narrowed again, which makes that end; and after a few rounds branches near their limit are
 * widened too, with a margin that doubles, so that a long chain cannot take a round a link.
 */
import type { Architecture } from '../arch/architecture';
import { lengthOf } from '../arch/instruction';
import { allocateBytes } from '../bytes/pool';
import { copyRange } from '../bytes/writer';
import { AddressMap, Side } from '../elf/address-map';
import { InputError } from '../errors';
import { LIMITS } from '../limits';
import { forEachInnerBranch } from './analysis/flow';
import type { Code, Region } from './analysis/model';
import { pinBetween, whyRigid } from './analysis/pinning';
import { Edit, FIRST_SLOT_AFTER, Slot } from './edits';
import type { Plan, SectionPlan } from './plan';

const EXACT_ROUNDS = 8;
/** Filler longer than this is jumped over rather than run through. */
const LONGEST_FILLER = 64;

/** One unrelocated PC-relative instruction in `Layout.branches`. */
const enum Branch {
  At,
  Target,
  Side,
  /** Where the instruction is in the bytes that replace it, or -1 while it is as it was. */
  ReplacedAt,
  Count,
}

export class Layout {
  map = new AddressMap();
  size = 0;
  readonly code: Code;
  private readonly edits: Edit[];
  private readonly branches: number[] = [];
  private readonly reshaped: Set<Region>;
  /** The planners' replacements, by offset. */
  private replacements: Map<number, Edit> | undefined;

  constructor(
    private readonly arch: Architecture,
    plan: Plan,
    private readonly section: SectionPlan,
  ) {
    this.code = section.code;
    this.edits = section.edits;
    this.reshaped = section.reshaped ?? new Set();
    for (const edit of this.edits) {
      if (edit.slot !== Slot.Replace || edit.bytes.length === 0) continue;
      (this.replacements ??= new Map()).set(edit.offset, edit);
    }
    for (const reference of this.code.direct) {
      const goal = plan.redirected.has(reference) ? plan.redirected.get(reference) : reference;
      if (goal && !Number.isNaN(goal.target))
        this.addBranch(reference.instruction, goal.target, goal.side);
    }
    for (const region of this.reshaped) this.addInnerBranches(region);
  }

  /** Returns false if a branch cannot be kept in range. Its span is then pinned for the next plan. */
  settle(): boolean {
    for (let round = 0; ; round++) {
      this.place();
      const margin = round < EXACT_ROUNDS ? 0 : 4 << (round - EXACT_ROUNDS);
      const editCount = this.edits.length;
      if (!this.widenBranches(margin)) return false;
      if (this.edits.length === editCount) return true;
    }
  }

  /** Stores the new bytes in the section. */
  emit(): void {
    const { arch, branches, map } = this;
    const { bytes, section } = this.code;
    const output = allocateBytes(this.size);
    let from = 0;
    for (const edit of this.edits) {
      const { offset, position, padding } = edit;
      const start = position - padding;
      if (offset > from) copyRange(bytes, from, offset, output, start - (offset - from));
      const end = position + edit.bytes.length;
      const jump = jumpsOver(edit, padding) ? arch.jumpLength(end - start) : 0;
      if (jump > 0) arch.writeJump(output, start, end);
      arch.writeFill(output, start + jump, padding - jump);
      copyRange(edit.bytes, 0, edit.bytes.length, output, position);
      from = Math.max(from, offset + edit.removed);
    }
    copyRange(bytes, from, bytes.length, output, this.size - (bytes.length - from));

    for (let i = 0; i < branches.length; i += Branch.Count) {
      const at =
        map.map(branches[i + Branch.At]!, Side.Instruction) +
        Math.max(branches[i + Branch.ReplacedAt]!, 0);
      const target = map.map(branches[i + Branch.Target]!, branches[i + Branch.Side]!);
      const instruction = arch.decode(output, at, output.length);
      if (!arch.reaches(instruction, target - at)) throw tooLarge(this.code);
      arch.setTarget(output, at, instruction, target);
    }
    section.data = output;
    section.alignment = Math.max(section.alignment, this.section.alignment);
  }

  private addBranch(at: number, target: number, side: Side): void {
    this.branches.push(at, target, side, this.replacements?.get(at)?.branchAt ?? -1);
  }

  /** They need no attention until the region's instructions move apart. */
  private addInnerBranches(region: Region): void {
    forEachInnerBranch(this.arch, region, (at, target) => {
      // Those to the first instruction are references.
      if (target > region.start) this.addBranch(at, target, Side.Entry);
    });
  }

  private place(): void {
    const { edits } = this;
    edits.sort((a, b) => a.offset - b.offset || a.slot - b.slot);
    this.map = new AddressMap();
    let shift = 0;
    for (let i = 0; i < edits.length;) {
      const { offset } = edits[i]!;
      let at = offset + shift;
      let removed = 0;
      let side = Side.End;
      for (; i < edits.length && edits[i]!.offset === offset; i++) {
        const edit = edits[i]!;
        for (; side <= Side.Instruction && edit.slot >= FIRST_SLOT_AFTER[side]; side++)
          SIDES[side] = at;
        edit.padding = this.paddingOf(edit, at);
        edit.position = at + edit.padding;
        at = edit.position + edit.bytes.length;
        removed += edit.removed;
      }
      for (; side <= Side.Instruction; side++) SIDES[side] = at;
      shift = at - offset - removed;
      this.map.addPoint(offset, removed, SIDES[0]!, SIDES[1]!, SIDES[2]!, SIDES[3]!, at);
      if (at > LIMITS.objectBytes) throw tooLarge(this.code);
    }
    this.size = this.code.bytes.length + shift;
  }

  private paddingOf(edit: Edit, at: number): number {
    const { modulus, bytes } = edit;
    let padding = (edit.residue - at - bytes.length) & (modulus - 1);
    if (edit.isJumpedOver) {
      while (padding < this.arch.jumpLength(padding + bytes.length)) padding += modulus;
    } else if (padding === 1 && isFiller(edit)) {
      // A one-byte NOP would read as part of the pad.
      padding += modulus;
    }
    return padding;
  }

  private widenBranches(margin: number): boolean {
    const { arch, branches, map, code } = this;
    const stuck: number[] = [];
    // Branches that are added on the way are checked in the next round.
    for (let i = 0, count = branches.length; i < count; i += Branch.Count) {
      if (branches[i + Branch.ReplacedAt]! >= 0) continue;
      const at = branches[i + Branch.At]!;
      const instruction = arch.decode(code.bytes, at, code.bytes.length);
      const target = map.map(branches[i + Branch.Target]!, branches[i + Branch.Side]!);
      const distance = target - map.map(at, Side.Instruction);
      if (arch.reaches(instruction, distance + (distance < 0 ? -margin : margin))) continue;
      const region = code.regionAt(at);
      const wide = whyRigid(region) ? undefined : arch.widen(code.bytes, at, instruction);
      if (!wide) {
        if (!arch.reaches(instruction, distance)) stuck.push(i);
        continue;
      }
      this.edits.push(Edit.replacing(at, lengthOf(instruction), wide.bytes));
      branches[i + Branch.ReplacedAt] = wide.branchAt;
      if (!this.reshaped.has(region)) this.addInnerBranches(region);
      this.reshaped.add(region);
    }
    for (const i of stuck) {
      const [at, target, side] = branches.slice(i, i + Branch.Count) as [number, number, Side];
      pinBetween(code, at, Side.Instruction, target, side, 'branch-range');
    }
    return stuck.length === 0;
  }
}

/** Scratch space for one point's four sides. */
const SIDES = [0, 0, 0, 0];

function isFiller({ slot }: Edit): boolean {
  return slot === Slot.Filler || slot === Slot.TrailingFiller;
}

function jumpsOver(edit: Edit, padding: number): boolean {
  return edit.isJumpedOver || (isFiller(edit) && padding > LONGEST_FILLER);
}

function tooLarge({ section }: Code): InputError {
  return new InputError(
    `${section.name} would grow past what a branch can span; use a smaller pad or -ffunction-sections`,
  );
}
