/**
 * A quick way past vector arithmetic, which names general registers only in its memory operand.
 * Assembly that takes the address of a table goes on with hundreds of such instructions.
 */
import { mayUse as mayUseAny } from './remembered-use';

/** By map and opcode, behind 66 or a VEX prefix. */
const IS_VECTOR_ONLY = new Uint8Array(4 * 256);
for (const [first, last] of [
  [0x110, 0x117],
  [0x128, 0x129],
  [0x151, 0x16d],
  [0x16f, 0x176],
  [0x17f, 0x17f],
  [0x1d1, 0x1d6],
  [0x1d8, 0x1f6],
  [0x1f8, 0x1fe],
  [0x200, 0x247],
  [0x258, 0x25a],
  [0x2db, 0x2df],
  [0x300, 0x30f],
  [0x338, 0x339],
  [0x340, 0x346],
] as const)
  IS_VECTOR_ONLY.fill(1, first, last + 1);

/** At least those of the 16 integer registers that the instruction reads or writes. */
export function mayUse(code: Uint8Array, start: number): number {
  const first = code[start]!;
  if (first !== 0x66 && first >> 1 !== 0xc4 >> 1) return mayUseAny(code, start);
  let at = start + 2;
  let map = 1;
  if (first === 0xc4) map = code[at++ - 1]! & 31;
  else if (first === 0x66) {
    if (code[at - 1]! >> 4 === 4) at++;
    if (code[at - 1] !== 0x0f) map = 0;
    else if ((code[at]! | 2) === 0x3a) map = code[at++] === 0x38 ? 2 : 3;
  }
  if (map > 3 || !IS_VECTOR_ONLY[map * 256 + code[at]!]) return mayUseAny(code, start);
  const modrm = code[at + 1]!;
  if (modrm >= 0xc0) return 0;
  // The prefix is not asked which half of the registers is meant.
  if ((modrm & 7) !== 4) return 0x101 << (modrm & 7);
  const sib = code[at + 2]!;
  return (0x101 << (sib & 7)) | (0x101 << ((sib >> 3) & 7));
}
