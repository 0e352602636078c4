import { RelocationKind } from '../arch/architecture';
import type { GotCoder } from '../arch/got';
import { Op } from './idioms';
import { readOperands } from './operands';
import { relocationKind } from './relocations';

export const gotCoder: GotCoder = {
  usesGot: (type) => relocationKind(type) === RelocationKind.Got,
  loadedRegister(code, at) {
    const { opcode, register } = readOperands(code, at);
    return opcode === Op.MovFrom ? register : -1;
  },
  branchRegister: (code, at) => readOperands(code, at).direct,
  registerUse: (_code, _at, use) => use.guess(-1, -1),
  argumentRegisters: 0x03c6,
  resultRegisters: 0x0005,
  scratchRegisters: 0x0fc7,
};
