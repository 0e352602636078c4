import { RelocationKind } from '../arch/architecture';

/** R_AARCH64_* */
export const enum R {
  ABS64 = 257,
  ABS32 = 258,
  ABS16 = 259,
  PREL64 = 260,
  PREL32 = 261,
  PREL16 = 262,
  LD_PREL_LO19 = 273,
  ADR_PREL_LO21 = 274,
  LDST8_ABS_LO12_NC = 278,
  TSTBR14 = 279,
  CONDBR19 = 280,
  JUMP26 = 282,
  CALL26 = 283,
  LDST16_ABS_LO12_NC = 284,
  LDST32_ABS_LO12_NC = 285,
  LDST64_ABS_LO12_NC = 286,
  LDST128_ABS_LO12_NC = 299,
  GOTREL64 = 307,
  GOTREL32 = 308,
  GOT_LD_PREL19 = 309,
  LD64_GOTPAGE_LO15 = 313,
  PLT32 = 314,
  GOTPCREL32 = 315,
  RELATIVE = 1027,
}

export function relocationKind(type: number): RelocationKind {
  if (type < R.ABS64 || type > R.GOTPCREL32) return RelocationKind.Other;
  switch (type) {
    case R.PREL64:
    case R.PREL32:
    case R.PREL16:
      return RelocationKind.Relative;
    case R.TSTBR14:
    case R.CONDBR19:
    case R.JUMP26:
    case R.CALL26:
      return RelocationKind.Branch;
    case R.PLT32:
      return RelocationKind.Plt;
    case R.LD_PREL_LO19:
    case R.LDST8_ABS_LO12_NC:
    case R.LDST16_ABS_LO12_NC:
    case R.LDST32_ABS_LO12_NC:
    case R.LDST64_ABS_LO12_NC:
    case R.LDST128_ABS_LO12_NC:
      return RelocationKind.Access;
    case R.GOTPCREL32:
      return RelocationKind.Got;
    default:
      // The other GOT relocations ask for a slot that holds symbol plus addend.
      return RelocationKind.Exact;
  }
}

export function relocationSize(type: number): number {
  if (type === R.ABS64 || type === R.PREL64 || type === R.GOTREL64) return 8;
  if (type === R.ABS16 || type === R.PREL16) return 2;
  const isWord = [R.ABS32, R.PREL32, R.GOTREL32, R.PLT32, R.GOTPCREL32].includes(type);
  return isWord ? 4 : 0;
}
