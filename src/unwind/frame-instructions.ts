/** The call frame instructions (DW_CFA_*), and the CFA rule that they build up. */
import { ByteReader } from '../bytes/reader';
import { unsupported } from '../dwarf/format/fields';
import type { Frame } from './frame-list';
import { pointerAt, targetOf } from './frame-table';

export const enum CFA {
  Nop = 0x00,
  SetLoc = 0x01,
  AdvanceLoc1 = 0x02,
  AdvanceLoc2 = 0x03,
  AdvanceLoc4 = 0x04,
  RememberState = 0x0a,
  RestoreState = 0x0b,
  DefCfa = 0x0c,
  DefCfaRegister = 0x0d,
  DefCfaOffset = 0x0e,
  DefCfaExpression = 0x0f,
  Expression = 0x10,
  DefCfaSf = 0x12,
  DefCfaOffsetSf = 0x13,
  ValExpression = 0x16,
  /** On AArch64. The first also notes its location, as that of the instruction that signs. */
  NegateSignStateWithPc = 0x2c,
  NegateSignState = 0x2d,
  /** These three hold an operand in their low six bits. */
  AdvanceLoc = 0x40,
  Offset = 0x80,
  Restore = 0xc0,
}

/** By opcode: how many LEB128 operands it has, `b` for a block, `B` for a register and a block. */
const OPERANDS = '0????2111200211bB22122B' + '?'.repeat(0x2c - 0x17) + '0012';

export function isAdvance(opcode: number): boolean {
  return opcode >> 6 === 1 || (opcode >= CFA.AdvanceLoc1 && opcode <= CFA.AdvanceLoc4);
}

export function holdsExpression(opcode: number): boolean {
  return (
    opcode === CFA.DefCfaExpression || opcode === CFA.Expression || opcode === CFA.ValExpression
  );
}

/** The size of the operand that follows an advance's opcode. */
export function advanceSize(opcode: number): number {
  return opcode >= CFA.AdvanceLoc ? 0 : 1 << (opcode - CFA.AdvanceLoc1);
}

/** In units of the CIE's code alignment. */
export function readAdvance(reader: ByteReader, opcode: number): number {
  return opcode >= CFA.AdvanceLoc ? opcode & 0x3f : reader.unsigned(advanceSize(opcode));
}

/** The shortest advance, by `delta` units of the CIE's code alignment. */
export function encodeAdvance(delta: number): number[] {
  if (delta < 0x40) return [CFA.AdvanceLoc | delta];
  const opcode =
    delta < 0x100 ? CFA.AdvanceLoc1 : delta < 0x10000 ? CFA.AdvanceLoc2 : CFA.AdvanceLoc4;
  const bytes = [0, 8, 16, 24].map((shift) => (delta >>> shift) & 0xff);
  return [opcode, ...bytes.slice(0, advanceSize(opcode))];
}

/** The index of the relocation that holds the operand of DW_CFA_set_loc. */
export function readSetLoc(reader: ByteReader, { cie, section }: Frame): number {
  const { table } = cie;
  const at = reader.skip(cie.addressSize);
  const relocation = pointerAt(table, at);
  const symbol = relocation < 0 ? 0 : table.relocations.table!.symbol(relocation);
  if (table.object.symbols.section(symbol) !== section) {
    throw unsupported(reader.what, at, 'a DW_CFA_set_loc that leaves its section');
  }
  return relocation;
}

/** For any instruction that does not change the location. */
export function skipOperands(reader: ByteReader, opcode: number): void {
  if (opcode >= CFA.Restore) return;
  const operands = opcode >= CFA.Offset ? '1' : (OPERANDS[opcode] ?? '?');
  if (operands === '0') return;
  if (operands === '?') {
    throw unsupported(reader.what, reader.offset - 1, 'an unknown call frame instruction');
  }
  if (operands === '2' || operands === 'B') reader.uleb();
  const last = reader.uleb();
  if (operands === 'b' || operands === 'B') reader.skip(last);
}

/** The canonical frame address: a DWARF register plus an offset, unless an expression gives it. */
export interface CfaRule {
  readonly register: number;
  readonly offset: number;
  readonly isExpression: boolean;
}

/** Gives the CFA rule at offsets in a frame's code; linear overall when they rise. */
export class FrameCursor {
  private reader: ByteReader;
  private rule: CfaRule;
  private remembered: CfaRule[];
  /** Where the instructions that are still to run start to apply. */
  private location: number;
  private lastAsked: number;

  /** Use it before the frame is updated. */
  constructor(private readonly frame: Frame) {
    const { bytes, section } = frame.cie.table;
    this.reader = new ByteReader(bytes, section.name);
    this.rule = UNDEFINED_RULE;
    this.remembered = [];
    this.location = frame.start;
    this.lastAsked = Infinity;
  }

  /** The rule in force while the instruction at `offset` of the code section is about to run. */
  cfaAt(offset: number): CfaRule {
    if (offset < this.lastAsked) this.rewind();
    this.lastAsked = offset;
    while (this.location <= offset && !this.reader.atEnd) this.step();
    return this.rule;
  }

  private rewind(): void {
    const { reader, frame } = this;
    this.rule = UNDEFINED_RULE;
    this.remembered = [];
    this.location = frame.start;
    reader.offset = frame.cie.instructions;
    reader.end = frame.cie.record.end;
    while (!reader.atEnd) this.step();
    reader.offset = frame.instructions;
    reader.end = frame.recordEnd;
  }

  private step(): void {
    const { reader, frame, rule } = this;
    const opcode = reader.u8();
    switch (opcode) {
      case CFA.SetLoc:
        this.location = targetOf(frame.cie.table, readSetLoc(reader, frame));
        return;
      case CFA.RememberState:
        this.remembered.push(rule);
        return;
      case CFA.RestoreState:
        this.rule = this.remembered.pop() ?? UNDEFINED_RULE;
        return;
      case CFA.DefCfa:
        return this.define(reader.uleb(), reader.uleb());
      case CFA.DefCfaSf:
        return this.define(reader.uleb(), reader.sleb() * frame.cie.dataAlignment);
      case CFA.DefCfaRegister:
        return this.define(reader.uleb(), rule.offset);
      case CFA.DefCfaOffset:
        return this.define(rule.register, reader.uleb(), rule.isExpression);
      case CFA.DefCfaOffsetSf:
        return this.define(
          rule.register,
          reader.sleb() * frame.cie.dataAlignment,
          rule.isExpression,
        );
      case CFA.DefCfaExpression:
        this.define(rule.register, rule.offset, true);
    }
    if (isAdvance(opcode)) this.location += readAdvance(reader, opcode) * frame.cie.codeAlignment;
    else skipOperands(reader, opcode);
  }

  private define(register: number, offset: number, isExpression = false): void {
    this.rule = { register, offset, isExpression };
  }
}

const UNDEFINED_RULE: CfaRule = { register: -1, offset: 0, isExpression: true };
