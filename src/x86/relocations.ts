import { RelocationKind } from '../arch/architecture';

/** R_X86_64_* */
export const enum R {
  ABS64 = 1,
  PC32 = 2,
  GOT32 = 3,
  PLT32 = 4,
  RELATIVE = 8,
  GOTPCREL = 9,
  ABS32 = 10,
  ABS32S = 11,
  ABS16 = 12,
  PC16 = 13,
  ABS8 = 14,
  PC8 = 15,
  PC64 = 24,
  GOTOFF64 = 25,
  GOT64 = 27,
  GOTPCREL64 = 28,
  GOTPC64 = 29,
  GOTPLT64 = 30,
  PLTOFF64 = 31,
  GOTPCRELX = 41,
  REX_GOTPCRELX = 42,
  CODE_4_GOTPCRELX = 43,
}

export function relocationKind(type: number): RelocationKind {
  switch (type) {
    case R.PLT32:
    case R.PLTOFF64:
      return RelocationKind.Plt;
    case R.PC32:
    case R.PC64:
    case R.PC16:
    case R.PC8:
      return RelocationKind.Relative;
    case R.ABS64:
    case R.ABS32:
    case R.ABS32S:
    case R.ABS16:
    case R.ABS8:
    case R.GOTOFF64:
      return RelocationKind.Exact;
    case R.GOTPCREL:
    case R.GOTPCRELX:
    case R.REX_GOTPCRELX:
    case R.CODE_4_GOTPCRELX:
    case R.GOT32:
    case R.GOT64:
    case R.GOTPCREL64:
    case R.GOTPLT64:
      return RelocationKind.Got;
    case R.GOTPC64:
      return RelocationKind.GotDistance;
    default:
      return RelocationKind.Other;
  }
}

export function relocationSize(type: number): number {
  if (type === R.ABS64 || type === R.PC64 || type === R.GOTOFF64) return 8;
  if (type === R.ABS16 || type === R.PC16) return 2;
  return type === R.ABS8 || type === R.PC8 ? 1 : 4;
}
