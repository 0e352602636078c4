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
};
