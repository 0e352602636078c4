/**
 * A quick way past the instructions that cannot touch a given register. A walk that follows one
 * register passes many more of those than it has to understand.
 *
 * Invariant: it leaves out no integer register that `findRegisterUse` knows the instruction to use.
 */
import { ALL_REGISTERS } from '../../arch/register-use';
import { ONLY_AS_ADDRESS } from '../../arch/values';
import { Reg } from './fields';

/** Where an opcode names integer registers. The low 16 bits are those that it implies. */
const enum Names {
  Implied = 0xffff,
  /** It has a ModRM byte, and so perhaps a base and an index. */
  Memory = 1 << 16,
  InReg = 1 << 17,
  InRm = 1 << 18,
  InOpcode = 1 << 19,
  /** With no REX prefix, the numbers 4 to 7 may mean %ah to %bh. */
  Bytes = 1 << 20,
  /** The same holds behind a VEX prefix. */
  Vector = (1 << 21) | Memory,
  One = Memory | InRm,
  Two = One | InReg,
}

/** By 256 times the map, plus the opcode. */
const NAMES = new Int32Array(4 * 256).fill(Names.Implied);
/** `bounds` are pairs of a first and a last opcode. */
function list(names: number, ...bounds: number[]): void {
  for (let at = 0; at < bounds.length; at += 2) NAMES.fill(names, bounds[at], bounds[at + 1]! + 1);
}
for (let row = 0; row < 0x40; row += 8) {
  list(Names.Two | Names.Bytes, row, row, row + 2, row + 2);
  list(Names.Two, row + 1, row + 1, row + 3, row + 3);
  list(Reg.Rax, row + 4, row + 5);
}
list(Names.Two, 0x63, 0x63, 0x69, 0x69, 0x6b, 0x6b, 0x85, 0x8b, 0x8d, 0x8d, 0x140, 0x14f);
list(Names.Two, 0x12a, 0x12a, 0x12c, 0x12d, 0x16e, 0x16e, 0x17e, 0x17e, 0x1af, 0x1af);
list(Names.Two | Names.Bytes, 0x84, 0x84, 0x86, 0x86, 0x88, 0x88, 0x8a, 0x8a);
list(Names.Two | Names.Bytes, 0x1b6, 0x1b7, 0x1be, 0x1bf);
list(Names.One, 0x81, 0x81, 0x83, 0x83, 0xc1, 0xc1, 0xd1, 0xd1);
list(Names.One | Names.Bytes, 0x80, 0x80, 0xc0, 0xc0, 0xd0, 0xd0, 0x190, 0x19f);
// `xabort` and `xbegin` lie among the stores of a constant.
list(Names.One | Names.Bytes | Reg.Rax, 0xc6, 0xc7);
list(Names.One | Names.Bytes | Reg.Rax | Reg.Rdx, 0xf6, 0xf7);
list(Names.One | Reg.Rsp, 0xff, 0xff);
list(Names.InOpcode | Reg.Rsp, 0x50, 0x5f);
list(Names.InOpcode, 0xb8, 0xbf);
list(Reg.Rax | Reg.Rdx, 0x98, 0x99, 0xa8, 0xa9);
list(Reg.Rsp, 0x68, 0x68, 0x6a, 0x6a, 0xc3, 0xc3, 0xe8, 0xe8);
list(0, 0x70, 0x7f, 0xe9, 0xe9, 0xeb, 0xeb, 0x11f, 0x11f, 0x180, 0x18f);
list(Names.Vector, 0x110, 0x117, 0x128, 0x129, 0x12e, 0x12f, 0x151, 0x16d, 0x16f, 0x176);
list(Names.Vector, 0x17f, 0x17f, 0x1d1, 0x1d6, 0x1d8, 0x1f6, 0x1f8, 0x1fe, 0x200, 0x247);
list(Names.Vector, 0x258, 0x25a, 0x2db, 0x2df, 0x300, 0x30f, 0x338, 0x339, 0x340, 0x346);

/** At least those of the 16 integer registers that the instruction reads or writes. */
export function mayUse(code: Uint8Array, start: number): number {
  let at = start;
  let opcode = code[at++]!;
  let rex = 0;
  if (opcode === 0xc4 || opcode === 0xc5) {
    const map = opcode === 0xc4 ? code[at]! & 31 : 1;
    if (opcode === 0xc4) rex = (~code[at++]! >> 5) & 7;
    opcode = map * 256 + code[at + 1]!;
    at += 2;
    if (map > 3 || NAMES[opcode] !== Names.Vector) return ALL_REGISTERS;
  } else {
    if (opcode === 0x66 || opcode === 0xf2 || opcode === 0xf3) opcode = code[at++]!;
    if (opcode >> 4 === 4) {
      rex = opcode;
      opcode = code[at++]!;
    }
    if (opcode === 0x0f) opcode = 0x100 + code[at++]!;
    if (opcode === 0x138 || opcode === 0x13a)
      opcode = (opcode === 0x138 ? 0x200 : 0x300) + code[at++]!;
  }
  const names = NAMES[opcode]!;
  if (names === Names.Implied) return ALL_REGISTERS;
  const high = (rex & 1) << 3;
  let used = names & Names.Implied;
  if (names & Names.InOpcode) return used | (1 << ((opcode & 7) | high));
  if (!(names & Names.Memory)) return used;

  const modrm = code[at]!;
  let named = names & Names.InReg ? 1 << (((modrm >> 3) & 7) | ((rex & 4) << 1)) : 0;
  if (modrm >= 0xc0) named |= names & Names.InRm ? 1 << ((modrm & 7) | high) : 0;
  else if ((modrm & 7) === 4) {
    const sib = code[at + 1]!;
    const index = ((sib >> 3) & 7) | ((rex & 2) << 2);
    used |= (1 << ((sib & 7) | high)) | (index === 4 ? 0 : 1 << index);
  } else if ((modrm & 0xc7) !== 5) used |= 1 << ((modrm & 7) | high);
  if (names === Names.Vector) return used | ONLY_AS_ADDRESS;
  return used | named | (names & Names.Bytes && rex === 0 ? named >> 4 : 0);
}
