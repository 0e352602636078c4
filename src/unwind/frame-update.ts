/**
 * Updates the FDEs of one `.eh_frame` or `.debug_frame` section.
 *
 * Nearly every new distance fits its old field, so fields are patched in place. The few advances
 * that need a wider form or new rules are collected, and the section is then spliced once. A record grows by a
 * multiple of 8, since a gap that a linker left between two sections would read as a terminator.
 */
import { alignUp, write32 } from '../bytes/integers';
import { ByteReader } from '../bytes/reader';
import { visitExpression } from '../dwarf/format/expressions';
import {
  contentsOf,
  enterExtent,
  type Extent,
  fitsIn,
  unsupported,
  writeExtent,
  writeUnsigned,
} from '../dwarf/format/fields';
import { R_NONE } from '../dwarf/format/relocation-finder';
import { type AddressMap, Side } from '../elf/address-map';
import type { Moves } from '../elf/moves';
import { Splicer } from '../elf/splice';
import {
  advanceSize,
  CFA,
  encodeAdvance,
  holdsExpression,
  isAdvance,
  readAdvance,
  readSetLoc,
  skipOperands,
} from './frame-instructions';
import type { Cie, Frame, FrameTable } from './frame-list';
import { changesWithin, SignedRows } from './signed-rows';

/** New instructions in place of `oldSize` bytes. */
interface Patch {
  at: number;
  oldSize: number;
  bytes: number[];
}

interface GrownFrame {
  frame: Frame;
  patches: Patch[];
  /** Where the DW_CFA_nop padding starts, and the instructions that go there. */
  padding: number;
  tail: number[];
}

/** Returns the finished splicer if records grew; the caller passes it to `followSplices`. */
export function updateFrameTable(table: FrameTable, moves: Moves): Splicer | undefined {
  const { section, frames } = table;
  const { relocations } = section;
  if (!relocations) return undefined;
  const reader = new ByteReader(table.bytes, section.name);
  const grown: GrownFrame[] = [];
  // Frames' starts, personality routines and DW_CFA_set_loc, whose side is put right below.
  const oldTargets = new Array<number>(relocations.count);
  for (let i = 0; i < relocations.count; i++) {
    oldTargets[i] = moves.oldTarget(relocations, i);
    moves.follow(relocations, i, Side.Entry);
  }
  let checked: Cie | undefined;
  for (let id = table.firstFrame; id < table.endFrame; id++) {
    const frame = frames.at(id);
    const map = moves.mapOfSection(frame.section);
    if (!map) continue;
    if (frame.cie !== checked) checkCie(reader, (checked = frame.cie));
    const length = map.mapLength(frame.start, frame.length);
    writeUnsigned(section.editableData(), frame.lengthField, frame.cie.addressSize, length);
    const growth = updateLocations(frame, reader, map, moves, oldTargets);
    if (growth) grown.push(growth);
  }
  refuseUnexplained(table, moves);
  return grown.length === 0 ? undefined : spliceFrames(table, grown);
}

/** Elsewhere an address of code, as in an expression, may come with distances that have changed. */
function refuseUnexplained({ section, explained }: FrameTable, moves: Moves): void {
  const relocations = section.relocations!;
  for (let i = explained.indexOf(0); i >= 0; i = explained.indexOf(0, i + 1)) {
    if (relocations.type(i) === R_NONE || !moves.mapOfTarget(relocations, i)) continue;
    throw unsupported(section.name, relocations.offset(i), 'a code address of unknown meaning');
  }
}

/** A CIE serves many functions, so it could not follow any one of them. */
function checkCie(reader: ByteReader, cie: Cie): void {
  reader.offset = cie.instructions;
  reader.end = cie.record.end;
  while (!reader.atEnd) {
    const opcode = reader.u8();
    if (isAdvance(opcode)) throw unsupported(reader.what, cie.record.start, 'a CIE that advances');
    if (holdsExpression(opcode)) checkExpression(cie, reader, opcode);
    else skipOperands(reader, opcode);
  }
}

function updateLocations(
  frame: Frame,
  reader: ByteReader,
  map: AddressMap,
  moves: Moves,
  oldTargets: number[],
): GrownFrame | undefined {
  const { section } = frame.cie.table;
  const output = section.editableData();
  const { codeAlignment } = frame.cie;
  const newStart = map.map(frame.start, Side.Entry);
  let oldLocation = frame.start;
  let newLocation = newStart;
  let patches: Patch[] | undefined;
  const changes =
    moves.signatureChanges.size > 0 &&
    changesWithin(
      moves,
      frame.section,
      newStart,
      map.mapEnd(frame.start, frame.start + frame.length),
    );
  const signed = changes ? new SignedRows(changes, codeAlignment) : undefined;
  let padding = frame.instructions;
  const { bytes } = reader;
  const end = (reader.end = frame.recordEnd);
  /** Up to here the code moved in one piece with the last location, so advances stay as they are. */
  let steadyUntil = -1;
  for (let at = padding; at < end; at = reader.offset) {
    const opcode = bytes[at]!;
    reader.offset = at + 1;
    if (opcode === CFA.Nop) continue;
    if (opcode >= CFA.Offset || opcode === CFA.DefCfaOffset) {
      // The commonest by far, with one operand at most.
      if (opcode < CFA.Restore) reader.uleb();
    } else if (isAdvance(opcode)) {
      const oldDistance = readAdvance(reader, opcode) * codeAlignment;
      oldLocation += oldDistance;
      if (oldLocation < steadyUntil) {
        newLocation += oldDistance;
        padding = reader.offset;
        continue;
      }
      const wanted = map.map(oldLocation, Side.End);
      const isUntouched = map.map(oldLocation, Side.Instruction) === wanted;
      const isSteady = isUntouched && oldLocation > frame.start && !signed;
      steadyUntil = isSteady ? map.nextChange(oldLocation) : -1;
      const distance = Math.max(wanted - newLocation, 0);
      const delta = distance / codeAlignment;
      if (!Number.isInteger(delta) || !fitsIn(delta, 4)) {
        throw unsupported(reader.what, at, 'an advance that does not fit the new code');
      }
      const size = advanceSize(opcode);
      if (!signed && size === 0 && delta < 0x40) output[at] = CFA.AdvanceLoc | delta;
      else if (!signed && size > 0 && fitsIn(delta, size))
        writeUnsigned(output, at + 1, size, delta);
      else {
        const advance =
          signed?.advance(newLocation, newLocation + distance) ?? encodeAdvance(delta);
        (patches ??= []).push({ at, oldSize: 1 + size, bytes: advance });
      }
      newLocation += distance;
    } else if (opcode === CFA.NegateSignStateWithPc) {
      // Its location is a salt, so it cannot stay in front of new code as other rules do.
      const distance = map.map(oldLocation, Side.Instruction) - newLocation;
      if (distance > 0) {
        (patches ??= []).push({
          at,
          oldSize: 1,
          bytes: [...encodeAdvance(distance / codeAlignment), opcode],
        });
        newLocation += distance;
      }
    } else if (opcode === CFA.SetLoc) {
      if (signed) throw unsupported(reader.what, at, 'a DW_CFA_set_loc in a function to be signed');
      const relocation = readSetLoc(reader, frame);
      steadyUntil = -1;
      oldLocation = oldTargets[relocation]!;
      newLocation = Math.max(map.map(oldLocation, Side.End), newStart);
      moves.retarget(section.relocations!, relocation, newLocation);
    } else if (holdsExpression(opcode)) checkExpression(frame.cie, reader, opcode);
    else {
      signed?.note(opcode);
      skipOperands(reader, opcode);
    }
    padding = reader.offset;
  }
  if (!patches && !signed) return undefined;
  return { frame, patches: patches ?? [], padding, tail: signed?.advance(newLocation) ?? [] };
}

/** A rule that computes with the program counter holds distances, maybe to another function. */
function checkExpression({ table }: Cie, reader: ByteReader, opcode: number): void {
  if (opcode !== CFA.DefCfaExpression) reader.uleb();
  const start = reader.skip(reader.uleb());
  const programCounter = table.object.machine === 'x86-64' ? 16 : 32;
  const expression = new ByteReader(reader.bytes, reader.what, start, reader.offset);
  visitExpression(
    expression,
    { version: 4, offsetSize: 4 },
    {
      register(number) {
        if (number !== programCounter) return;
        const what = 'a rule that depends on the program counter';
        throw unsupported(
          reader.what,
          start,
          what,
          'leave all functions of its section as they are with --skip',
        );
      },
    },
  );
}

function recordOf({ cie: { table }, recordStart }: Frame): Extent {
  return enterExtent(new ByteReader(table.bytes, table.section.name, recordStart));
}

function spliceFrames(table: FrameTable, grown: GrownFrame[]): Splicer {
  const splicer = new Splicer(table.section);
  const { output, map } = splicer;
  for (const { frame, patches, padding, tail } of grown) {
    const record = recordOf(frame);
    const start = splicer.copyUpTo(record.start);
    for (const { at, oldSize, bytes } of patches)
      splicer.replace(at, oldSize).copy(Uint8Array.from(bytes));
    splicer.replace(padding, record.end - padding).copy(Uint8Array.from(tail));
    const oldEnd = start + record.end - record.start;
    const end = oldEnd + alignUp(Math.max(output.length - oldEnd, 0), 8);
    output.reserve(end - output.length);
    writeExtent(output.buffer, { start, offsetSize: record.offsetSize, end });
  }
  splicer.finish();

  const bytes = table.section.data;
  for (let id = table.firstFrame; id < table.endFrame; id++) {
    const frame = table.frames.at(id);
    const record = recordOf(frame);
    const pointer = contentsOf(record);
    const newPointer = map.map(pointer, Side.Entry);
    const newCie = map.map(frame.cie.record.start, Side.Entry);
    if (table.isEhFrame) write32(bytes, newPointer, newPointer - newCie);
    else if (table.relocations.at(pointer) < 0) {
      writeUnsigned(bytes, newPointer, record.offsetSize, newCie);
    }
  }
  return splicer;
}
