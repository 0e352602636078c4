import type { HotpatchCoder } from '../arch/hotpatch';
import { nops } from './nops';

const PUSH = 0x50;

export const hotpatchCoder: HotpatchCoder = {
  jumpLength: 2,
  nop: nops(2, true),
  // `ff /6` is the same push with a ModRM byte.
  lengthen: (code, at) =>
    (code[at]! & ~7) === PUSH ? Uint8Array.of(0xff, 0xf0 | (code[at]! & 7)) : undefined,
};
