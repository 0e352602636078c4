import { STUB_SIZE, type StubCoder } from '../arch/stubs';
import { JMP_REL32 } from './branches';
import { ENDBR64 } from './landing-pads';
import { writeFill } from './nops';
import { R } from './relocations';

const INT3 = 0xcc;

export const stubCoder: StubCoder = {
  shape(withLandingPad) {
    const bytes = new Uint8Array(STUB_SIZE).fill(INT3);
    const jump = withLandingPad ? 8 : 0;
    if (withLandingPad) {
      bytes.set(ENDBR64);
      writeFill(bytes, ENDBR64.length, jump - ENDBR64.length);
    }
    bytes.set([JMP_REL32, 0, 0, 0, 0], jump);
    return { bytes, site: jump + 1, type: R.PLT32, addend: -4 };
  },
  relocationOfField: () => R.PC32,
};
