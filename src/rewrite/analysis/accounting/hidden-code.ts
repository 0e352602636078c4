/**
 * Bytes that were not shown to be code may still run: a helper with no symbol, reached through a
 * table. They are copied as they are, so whatever they refer to must stay as far away as it is.
 *
 * This reads them as code from each place at which they could be entered, and pins each distance
 * that turns up. If they are data after all, that costs a few pads and does no harm.
 */
import { AddressUse, type Architecture } from '../../../arch/architecture';
import {
  Bits,
  endsFlow,
  fieldOffsetOf,
  formOf,
  type Instruction,
  INVALID,
  isCall,
  isDirectTransfer,
  Kind,
  kindOf,
  lengthOf,
} from '../../../arch/instruction';
import { allocateBytes } from '../../../bytes/pool';
import { Side } from '../../../elf/address-map';
import type { Analysis } from '../model/analysis';
import { type Code, Mark, type Region } from '../model/code';
import { Certainty } from '../model/opaque';
import { pinBetween } from '../model/pin-code';
import { addressUseOf } from '../references/from-code';
import { holdSection, keepAddress, placeName } from './hold';

/** By section and site: the instruction whose field a relocation in undecoded bytes would be. */
export type HiddenFields = Map<Code, Map<number, Instruction>>;

export function accountForHiddenCode(analysis: Analysis): HiddenFields {
  const fields: HiddenFields = new Map();
  for (const code of analysis.mayHaveOpaque ? analysis.codes : []) {
    let reader: HiddenCodeReader | undefined;
    for (const region of code.regions) {
      if (region.findings.opaque.length === 0) continue;
      (reader ??= new HiddenCodeReader(analysis.arch, code)).readFromEachEntrance(region);
    }
    if (reader) fields.set(code, reader.fields);
  }
  return fields;
}

/** How a place came to be read. */
const enum Entrance {
  /**
   * Nothing points at these bytes, so one instruction that programs never use is enough to show
   * that they are data.
   */
  Unreferenced = 1,
  Referenced,
}

class HiddenCodeReader {
  readonly fields = new Map<number, Instruction>();
  /** By offset, the Entrance under which it has been read. */
  private readonly seen: Uint8Array;
  private readonly pending: [start: number, entrance: Entrance][] = [];

  constructor(
    private readonly arch: Architecture,
    private readonly code: Code,
  ) {
    this.seen = allocateBytes(code.bytes.length + 1);
  }

  readFromEachEntrance({ findings }: Region): void {
    const { arch, code, pending } = this;
    const read = new Set<number>();
    for (const label of findings.labels) {
      if (addressUseOf(arch, label) === AddressUse.Dereferenced) read.add(label.target);
    }
    for (const { start, end, certainty } of findings.opaque) {
      if (certainty > Certainty.ReadData) pending.push([start, Entrance.Unreferenced]);
      for (let at = start; (at = code.nextWith(Mark.Taken | Mark.Target, at, end)) < end; at++)
        if (!read.has(at)) pending.push([at, Entrance.Referenced]);
    }
    for (let next; (next = pending.pop());) this.read(...next);
  }

  /** Reads straight on. What it found counts once a call or the end of flow shows it to be code. */
  private read(start: number, entrance: Entrance): void {
    const { arch, code, seen } = this;
    const { bytes } = code;
    const found: number[] = [];
    let at = start;
    while (at < bytes.length && !code.isInstruction(at) && seen[at]! < entrance) {
      seen[at] = entrance;
      const instruction = arch.decode(bytes, at, bytes.length);
      if (instruction === INVALID) return;
      if (instruction & Bits.Unusual && entrance === Entrance.Unreferenced) return;
      const kind = kindOf(instruction);
      if (formOf(instruction) !== 0) {
        const target = this.targetOf(at, instruction);
        if (isDirectTransfer(kind) && (target < 0 || target > bytes.length)) return;
        found.push(at);
      }
      const isIndirect = kind === Kind.IndirectJump || kind === Kind.IndirectCall;
      if (isIndirect && found.some((other) => this.takesAddress(other))) {
        const cause = `code at ${placeName(code, at)} may jump to a sum, and has no symbol`;
        holdSection(code, 'unexplained-bytes', cause);
      }
      at += lengthOf(instruction);
      if (isCall(kind)) this.pinAll(found.splice(0));
      if (!endsFlow(kind)) continue;
      if (code.endOfDeclaredData(at) === at) this.pending.push([at, Entrance.Unreferenced]);
      break;
    }
    this.pinAll(found);
  }

  /** NaN if a relocation decides. */
  private targetOf(at: number, instruction: Instruction): number {
    const { bytes, marks } = this.code;
    const isRelocated = marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated;
    return isRelocated ? NaN : this.arch.targetOf(bytes, at, instruction);
  }

  private takesAddress(at: number): boolean {
    const { bytes } = this.code;
    const instruction = this.arch.decode(bytes, at, bytes.length);
    const target = this.targetOf(at, instruction);
    return kindOf(instruction) === Kind.Address && target >= 0 && target <= bytes.length;
  }

  private pinAll(instructions: number[]): void {
    const { arch, code } = this;
    for (const at of instructions) {
      const instruction = arch.decode(code.bytes, at, code.bytes.length);
      const target = this.targetOf(at, instruction);
      if (Number.isNaN(target)) this.fields.set(at + fieldOffsetOf(instruction), instruction);
      if (!(target >= 0 && target <= code.bytes.length)) continue;
      const isBranch = isDirectTransfer(kindOf(instruction));
      // Only data jumps into the middle of an instruction.
      if (isBranch && !code.isInstruction(target) && code.instructionAt(target) >= 0) continue;
      pinBetween(code, at, Side.Instruction, target, Side.Entry);
      if (isBranch) this.pending.push([target, Entrance.Referenced]);
      else if (code.regionAt(target).start === target) keepAddress(code.regionAt(target));
    }
  }
}
