import { fieldOffsetOf, formOf, type Instruction, lengthOf } from '../arch/instruction';
import { RelocationKind, type RelocationType, relocationTypes } from '../arch/relocations';
import type { InstructionStarts } from '../arch/sources';
import { Form } from './decoder/measure';

/** R_X86_64_*: all that the psABI allows in a relocatable object. */
export const enum R {
  NONE = 0,
  ABS64 = 1,
  PC32 = 2,
  GOT32 = 3,
  PLT32 = 4,
  GOTPCREL = 9,
  ABS32 = 10,
  ABS32S = 11,
  ABS16 = 12,
  PC16 = 13,
  ABS8 = 14,
  PC8 = 15,
  DTPMOD64 = 16,
  DTPOFF64 = 17,
  TPOFF64 = 18,
  TLSGD = 19,
  TLSLD = 20,
  DTPOFF32 = 21,
  GOTTPOFF = 22,
  TPOFF32 = 23,
  PC64 = 24,
  GOTOFF64 = 25,
  GOTPC32 = 26,
  GOT64 = 27,
  GOTPCREL64 = 28,
  GOTPC64 = 29,
  GOTPLT64 = 30,
  PLTOFF64 = 31,
  SIZE32 = 32,
  SIZE64 = 33,
  GOTPC32_TLSDESC = 34,
  TLSDESC_CALL = 35,
  PC32_BND = 39,
  PLT32_BND = 40,
  GOTPCRELX = 41,
  REX_GOTPCRELX = 42,
  CODE_4_GOTPCRELX = 43,
  CODE_4_GOTTPOFF = 44,
  CODE_4_GOTPC32_TLSDESC = 45,
  CODE_5_GOTPCRELX = 46,
  CODE_5_GOTTPOFF = 47,
  CODE_5_GOTPC32_TLSDESC = 48,
  CODE_6_GOTPCRELX = 49,
  CODE_6_GOTTPOFF = 50,
  CODE_6_GOTPC32_TLSDESC = 51,
  GNU_VTINHERIT = 250,
  GNU_VTENTRY = 251,
}

const plain = (kind: RelocationKind, size: number) => ({ kind, size });
const fromPlace = (kind: RelocationKind, size: number) => ({ kind, size, isFromPlace: true });

export const relocationType = relocationTypes([
  [plain(RelocationKind.Marker, 0), [R.NONE, R.TLSDESC_CALL, R.GNU_VTINHERIT, R.GNU_VTENTRY]],
  [plain(RelocationKind.Marker, 4), [R.SIZE32]],
  [plain(RelocationKind.Marker, 8), [R.SIZE64]],
  [plain(RelocationKind.Exact, 1), [R.ABS8]],
  [plain(RelocationKind.Exact, 2), [R.ABS16]],
  [plain(RelocationKind.Exact, 4), [R.ABS32, R.ABS32S]],
  [plain(RelocationKind.Exact, 8), [R.ABS64, R.GOTOFF64]],
  [fromPlace(RelocationKind.Relative, 1), [R.PC8]],
  [fromPlace(RelocationKind.Relative, 2), [R.PC16]],
  [fromPlace(RelocationKind.Relative, 4), [R.PC32, R.PC32_BND]],
  [fromPlace(RelocationKind.Relative, 8), [R.PC64]],
  [fromPlace(RelocationKind.Plt, 4), [R.PLT32, R.PLT32_BND]],
  [plain(RelocationKind.Plt, 8), [R.PLTOFF64]],
  [plain(RelocationKind.Got, 4), [R.GOT32]],
  [plain(RelocationKind.Got, 8), [R.GOT64, R.GOTPLT64]],
  [fromPlace(RelocationKind.Got, 4), [R.GOTPCREL, R.GOTPCRELX, R.REX_GOTPCRELX]],
  [fromPlace(RelocationKind.Got, 4), [R.CODE_4_GOTPCRELX, R.CODE_5_GOTPCRELX, R.CODE_6_GOTPCRELX]],
  [fromPlace(RelocationKind.Got, 8), [R.GOTPCREL64]],
  [fromPlace(RelocationKind.GotDistance, 8), [R.GOTPC64]],
  [plain(RelocationKind.OutsideCode, 4), [R.DTPOFF32, R.TPOFF32]],
  [plain(RelocationKind.OutsideCode, 8), [R.DTPMOD64, R.DTPOFF64, R.TPOFF64]],
  [
    fromPlace(RelocationKind.OutsideCode, 4),
    [
      ...[R.GOTPC32, R.TLSGD, R.TLSLD, R.GOTTPOFF, R.GOTPC32_TLSDESC],
      ...[R.CODE_4_GOTTPOFF, R.CODE_5_GOTTPOFF, R.CODE_6_GOTTPOFF],
      ...[R.CODE_4_GOTPC32_TLSDESC, R.CODE_5_GOTPC32_TLSDESC, R.CODE_6_GOTPC32_TLSDESC],
    ],
  ],
]);

const CALL = 0xe8;

export function isPlainCall(
  code: InstructionStarts,
  type: number,
  site: number,
  addend: number,
): boolean {
  if (type !== R.PLT32 || addend !== -4 || code.bytes[site - 1] !== CALL) return false;
  return code.lengthAt(site - 1) === 5 && code.lengthAt(site) === 0;
}

export function relocationFits(
  { size, isFromPlace }: RelocationType,
  instruction: Instruction,
  offset: number,
): boolean {
  const form = formOf(instruction);
  const field = fieldOffsetOf(instruction);
  const fieldSize = form === 0 ? 0 : form <= Form.Rel8Only ? 1 : 4;
  if (isFromPlace) return offset === field && size === fieldSize;
  const isBehindField = offset >= field + fieldSize;
  return size === 0
    ? form === 0
    : offset > 0 && isBehindField && offset + size <= lengthOf(instruction);
}
