import { formOf } from '../arch/instruction';
import type { StubCoder } from '../arch/stubs';
import { Form } from './decode';
import { R } from './relocations';
import { encodeWords, Word } from './words';

const BRK = 0xd4200000;

export const stubCoder: StubCoder = {
  shape: (withLandingPad) => ({
    bytes: withLandingPad
      ? encodeWords(Word.BtiC, Word.B, BRK, BRK)
      : encodeWords(Word.B, BRK, BRK, BRK),
    site: withLandingPad ? 4 : 0,
    type: R.JUMP26,
    addend: 0,
  }),
  relocationOfField: (instruction) => (formOf(instruction) === Form.Adr ? R.ADR_PREL_LO21 : 0),
};
