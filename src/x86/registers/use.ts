/** The registers that an x86-64 instruction uses. MMX and x87 registers are not tracked. */
import { ALL_REGISTERS, Extension, type RegisterUse } from '../../arch/register-use';
import { Fields, NO_REGISTER, Prefix, Reg } from './fields';
import { flagUse } from './flags';
import { applyImplicit } from './implicit';
import { Encoding, Entry, File, Role, tableOf } from './opcode-tables';

const fields = new Fields();

/** A call counts as the one instruction that it is: what the callee does is not included. */
export function findRegisterUse(code: Uint8Array, at: number, use: RegisterUse): void {
  use.clear();
  const isRead = fields.read(code, at);
  const { encoding, map, opcode, prefix } = fields;
  const entry = isRead ? tableOf(encoding, map)[prefix * 256 + opcode]! : 0;
  if (entry === 0 || (entry & Entry.Special && !applyImplicit(fields, code, use))) {
    use.extensions = Extension.Unknown;
    use.flags.touch(ALL_REGISTERS);
    return use.guess(ALL_REGISTERS, ALL_REGISTERS);
  }
  if (map === 1 && opcode >= 0x19 && opcode <= 0x1f && opcode !== 0x1c) return; // NOPs
  flagUse(fields, use.flags);
  const isMmx = map > 0 && encoding === Encoding.Legacy && prefix === Prefix.None && hasMmxForm();
  const other = encoding === Encoding.Legacy ? fields.reg : fields.vvvv;
  const cancels = (entry & Entry.SameSourcesCancel) !== 0 && fields.rm === other;
  applyOperand(use, entry, fields.reg, cancels, isMmx);
  applyOperand(use, entry >> Entry.OperandBits, fields.rm, cancels, isMmx);
  if (encoding !== Encoding.Legacy) {
    applyOperand(use, entry >> (2 * Entry.OperandBits), fields.vvvv, cancels, false);
  }
  if (map > 0 || opcode >> 3 === 0xd8 >> 3) use.extensions = extensionsOf(use, isMmx);
  let addressing = fields.mask === 0 ? 0 : Reg.FirstMask << fields.mask;
  if (fields.base !== NO_REGISTER) addressing |= 1 << fields.base;
  if (fields.index !== NO_REGISTER) addressing |= 1 << fields.index;
  use.general.reads |= addressing;
  use.general.idleReads &= ~addressing;
}

function extensionsOf({ general, vector }: RegisterUse, isMmx: boolean): number {
  if (fields.map === 0) return Extension.X87;
  if (fields.encoding === Encoding.Legacy) {
    if (isMmx) return Extension.Mmx;
    return vector.reads | vector.writes ? Extension.LegacyVector : 0;
  }
  const usesMasks = ((general.reads | general.writes) & Reg.Masks) !== 0;
  const isEvex = fields.encoding === Encoding.Evex || usesMasks;
  return (fields.isWide ? Extension.Wide : 0) | (isEvex ? Extension.Evex : 0);
}

function applyOperand(
  use: RegisterUse,
  operand: number,
  register: number,
  cancels: boolean,
  isMmx: boolean,
): void {
  const file = (operand >> Entry.FileShift) & 7;
  let role = operand & 7;
  if (cancels) role = role === Role.Update || role === Role.Write ? Role.Write : Role.None;
  if (!isMmx || file < File.Vector) fields.apply(use, role, file, register);
}

/** Whether the opcode means MMX registers when it has no prefix. */
function hasMmxForm(): boolean {
  const { map, opcode } = fields;
  if (map > 1) return opcode < 0xc8;
  return (opcode >= 0x60 && opcode <= 0x7f) || opcode === 0xc4 || opcode === 0xc5 || opcode >= 0xd0;
}
