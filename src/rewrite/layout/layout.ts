/**
 * Places a section's edits and widens the branches that they push out of range.
 *
 * Widening one branch can push others out, so the layout repeats until nothing changes. That ends,
 * because a branch is never narrowed again. But a chain of branches that each push out the next
 * would take one round for each. So after a few rounds, branches that are merely near their limit
 * are widened too, with a margin that doubles each round.
 */
import type { Architecture } from '../../arch/architecture';
import { lengthOf } from '../../arch/instruction';
import { alignUp } from '../../bytes/integers';
import { allocateBytes, allocateWords, NO_WORDS, withCapacity } from '../../bytes/pool';
import { copyRange } from '../../bytes/writer';
import { AddressMap, Side } from '../../elf/address-map';
import { InputError } from '../../errors';
import { checkResultSize } from '../../limits';
import { forEachInnerBranch } from '../analysis/code/inner-branches';
import type { Code, Region } from '../analysis/model/code';
import { pinBetween, whyRigid } from '../analysis/model/pin-code';
import type { Plan, SectionPlan } from '../planning/plan';
import { Edit, FIRST_SLOT_AFTER, Slot } from './edit';
import { Column, type EditTable, Traits } from './edit-table';

const EXACT_ROUNDS = 8;
/** Filler longer than this is jumped over rather than run through. */
const LONGEST_FILLER = 64;

/** One unrelocated PC-relative instruction in `Layout.branches`. */
const enum Branch {
  At,
  /** An old offset, or the id of an edit. */
  Target,
  /** The fields of Aim. */
  Aim,
  /** Where the instruction is in the bytes that replace it, or -1 while it is as it was. */
  ReplacedAt,
  Count,
}

const enum Aim {
  SideMask = 3,
  IsEdit = 4,
  /** The bits from here on are a distance to add. */
  DistanceShift = 3,
}

export class Layout {
  readonly map: AddressMap;
  size = 0;
  readonly code: Code;
  private readonly edits: EditTable;
  /** Where the edits' rows start. */
  private order: Int32Array = NO_WORDS;
  private branches: Int32Array;
  /** How many words of `branches` are in use. */
  private branchesEnd = 0;
  /** A bit at the start of each region whose inner branches are among them. */
  private hasInnerBranches: Uint8Array | undefined = undefined;

  constructor(
    private readonly arch: Architecture,
    { redirected }: Plan,
    private readonly section: SectionPlan,
  ) {
    this.code = section.code;
    this.edits = section.edits;
    const { direct } = this.code;
    // With room for widened branches: growing leaves a copy, and spare pages cost nothing.
    this.map = new AddressMap(this.edits.count + direct.length);
    this.branches = direct.length > 0 ? allocateWords(2 * direct.length * Branch.Count) : NO_WORDS;
    for (const reference of direct) {
      const { instruction: at, target, side } = reference;
      if (!redirected.has(reference)) {
        if (!Number.isNaN(target)) this.addBranch(at, target, side);
        continue;
      }
      const goal = redirected.get(reference);
      if (!goal) continue;
      if ('edit' in goal) this.addBranch(at, goal.edit, Aim.IsEdit);
      else this.addBranch(at, goal.target, goal.side | (goal.distance << Aim.DistanceShift));
    }
    section.reshaped?.forEach((region) => this.addInnerBranches(region));
  }

  /** Returns false if a branch cannot be kept in range. Its span is then pinned for the next plan. */
  settle(): boolean {
    for (let round = 0; ; round++) {
      this.place();
      const margin = round < EXACT_ROUNDS ? 0 : 4 << (round - EXACT_ROUNDS);
      const editCount = this.edits.count;
      if (!this.widenBranches(margin)) return false;
      if (this.edits.count === editCount) return true;
    }
  }

  /** Stores the new bytes in the section. */
  emit(): void {
    const { arch, branches, map } = this;
    const { bytes, section } = this.code;
    const output = allocateBytes(this.size);
    let from = 0;
    let written = 0;
    const { rows } = this.edits;
    for (const row of this.order) {
      const traits = rows[row + Column.Traits]!;
      const inserted = this.edits.bytesOf(traits);
      const offset = rows[row + Column.Offset]!;
      const position = rows[row + Column.Position]!;
      if (offset > from) copyRange(bytes, from, offset, output, written);
      const start = written + Math.max(offset - from, 0);
      const padding = position - start;
      written = position + inserted.length;
      if (padding > 0) {
        const isLong = padding > LONGEST_FILLER && isFiller(traits);
        const jump = isLong || traits & Traits.IsJumpedOver ? arch.jumpLength(written - start) : 0;
        if (jump > 0) arch.writeJump(output, start, written);
        arch.writeFill(output, start + jump, padding - jump);
      }
      if (inserted.length > 0) copyRange(inserted, 0, inserted.length, output, position);
      from = Math.max(from, offset + rows[row + Column.Removed]!);
    }
    copyRange(bytes, from, bytes.length, output, this.size - (bytes.length - from));

    for (let i = 0; i < this.branchesEnd; i += Branch.Count) {
      const at =
        map.map(branches[i + Branch.At]!, Side.Instruction) +
        Math.max(branches[i + Branch.ReplacedAt]!, 0);
      const target = this.targetOf(i);
      const instruction = arch.decode(output, at, output.length);
      if (!arch.reaches(instruction, target - at)) throw tooLarge(this.code);
      arch.setTarget(output, at, instruction, target);
    }
    section.data = output;
    section.alignment = Math.max(section.alignment, this.section.alignment);
  }

  private targetOf(row: number): number {
    const target = this.branches[row + Branch.Target]!;
    const aim = this.branches[row + Branch.Aim]!;
    if (aim & Aim.IsEdit) return this.edits.positionOf(target);
    return this.map.map(target, aim & Aim.SideMask) + (aim >> Aim.DistanceShift);
  }

  private addBranch(at: number, target: number, aim: number): void {
    const row = this.branchesEnd;
    const branches = (this.branches = withCapacity(
      this.branches,
      (this.branchesEnd += Branch.Count),
    ));
    branches[row + Branch.At] = at;
    branches[row + Branch.Target] = target;
    branches[row + Branch.Aim] = aim;
    branches[row + Branch.ReplacedAt] = this.section.replaced?.has(at) ? 0 : -1;
  }

  /**
   * Starts to track the branches that stay inside a region. While the region moves as one piece
   * they keep their distances, so this waits until an edit goes between its instructions.
   */
  private addInnerBranches(region: Region): void {
    const added = (this.hasInnerBranches ??= allocateBytes((this.code.bytes.length >>> 3) + 1));
    const bit = 1 << (region.start & 7);
    if (added[region.start >>> 3]! & bit) return;
    added[region.start >>> 3]! |= bit;
    forEachInnerBranch(this.arch, region, (at, target) => {
      // A branch to the first instruction is a Reference, and the constructor has added it.
      if (target > region.start) this.addBranch(at, target, Side.Entry);
    });
  }

  private place(): void {
    const { map, edits } = this;
    const { rows } = edits;
    const order = (this.order = edits.inOrder());
    map.clear();
    let shift = 0;
    for (let i = 0; i < order.length;) {
      const offset = rows[order[i]! + Column.Offset]!;
      let at = offset + shift;
      let removed = 0;
      let side = Side.End;
      for (; i < order.length && rows[order[i]! + Column.Offset] === offset; i++) {
        const row = order[i]!;
        const traits = rows[row + Column.Traits]!;
        const { length } = edits.bytesOf(traits);
        const slot: Slot = traits & Traits.SlotMask;
        for (; side <= Side.Instruction && slot >= FIRST_SLOT_AFTER[side]; side++) SIDES[side] = at;
        const alignment = rows[row + Column.Alignment]!;
        at += this.paddingOf(traits, alignment, length, at);
        rows[row + Column.Position] = at;
        at += length;
        removed += rows[row + Column.Removed]!;
      }
      for (; side <= Side.Instruction; side++) SIDES[side] = at;
      shift = at - offset - removed;
      map.addPoint(offset, removed, SIDES[0]!, SIDES[1]!, SIDES[2]!, SIDES[3]!, at);
    }
    this.size = this.code.bytes.length + shift;
    checkResultSize(this.size);
  }

  private paddingOf(traits: number, alignment: number, length: number, at: number): number {
    const modulus = 1 << (31 - Math.clz32(alignment));
    let padding = (alignment - at - length) & (modulus - 1);
    if (traits & Traits.IsJumpedOver) {
      while (padding < this.arch.jumpLength(padding + length)) padding += modulus;
    } else if (padding === 1 && isFiller(traits)) {
      // A one-byte NOP behind the pad would make the pad look one byte longer than it is.
      padding += modulus;
    }
    return padding;
  }

  private widenBranches(margin: number): boolean {
    const { arch, map, code } = this;
    const stuck: number[] = [];
    // No branch spans more than the section, and most reach further than that.
    const farthest = alignUp(this.size + margin, arch.unit);
    // Branches that are added on the way are checked in the next round.
    for (let i = 0, count = this.branchesEnd; i < count; i += Branch.Count) {
      const { branches } = this;
      if (branches[i + Branch.ReplacedAt]! >= 0) continue;
      const at = branches[i + Branch.At]!;
      const instruction = arch.decode(code.bytes, at, code.bytes.length);
      if (arch.reaches(instruction, farthest) && arch.reaches(instruction, -farthest)) continue;
      const target = this.targetOf(i);
      const distance = target - map.map(at, Side.Instruction);
      if (arch.reaches(instruction, distance + (distance < 0 ? -margin : margin))) continue;
      const region = code.regionAt(at);
      const wide = whyRigid(region) ? undefined : arch.widen(code.bytes, at, instruction);
      if (!wide) {
        if (!arch.reaches(instruction, distance)) stuck.push(i);
        continue;
      }
      this.edits.add(Edit.replacing(at, lengthOf(instruction), wide.bytes));
      branches[i + Branch.ReplacedAt] = wide.branchAt;
      this.addInnerBranches(region);
    }
    for (const i of stuck) {
      const [at, target, aim] = this.branches.subarray(i);
      if (aim! > Aim.SideMask) (code.shortCalls ??= new Set()).add(at!);
      else pinBetween(code, at!, Side.Instruction, target!, aim!, 'branch-range');
    }
    return stuck.length === 0;
  }
}

/** Scratch space for one point's four sides. */
const SIDES = [0, 0, 0, 0];

function isFiller(traits: number): boolean {
  const slot: Slot = traits & Traits.SlotMask;
  return slot === Slot.Filler || slot === Slot.TrailingFiller;
}

function tooLarge({ section }: Code): InputError {
  return new InputError(
    `${section.name} would grow past what a branch can span; use a smaller pad or -ffunction-sections`,
  );
}
