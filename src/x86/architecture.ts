import type { Architecture } from '../arch/architecture';
import { fieldOffsetOf, lengthOf } from '../arch/instruction';
import { matchesAt } from '../bytes/integers';
import {
  jumpLength,
  reaches,
  scanForTargets,
  scanUnknown,
  setTarget,
  targetOf,
  widen,
  writeJump,
} from './branches';
import { decode, passPlain } from './decoder/decode';
import { casesOf, jumpsToSum } from './dispatch';
import { gotCoder } from './got';
import { hookCoder } from './hooks';
import { hotpatchCoder } from './hotpatch';
import { addressUse, findTableLoad, isComputedJump } from './idioms';
import { kernelCoder } from './kernel';
import { ENDBR64, landingPadCoder } from './landing-pads';
import { nops, writeFill } from './nops';
import { convention } from './registers/convention';
import { isPlainCall, R, relocationFits, relocationType } from './relocations';
import { shapes } from './shapes';
import { sledCoder } from './sleds';
import { sourceReader } from './sources';
import { stackTracker } from './stack';
import { stubCoder } from './stubs';
import { readSum } from './sums';
import { registerOfThunk } from './thunks';
import { useOfReturnAddress, valueTracker } from './values';

/** `mov $SYS_rt_sigreturn, %rax; syscall` */
const SIGNAL_RETURN = [0x48, 0xc7, 0xc0, 0x0f, 0x00, 0x00, 0x00, 0x0f, 0x05];

/** `lea 0(%rsp), %rsp` in its long form, as GCC's `ms_hook_prologue` writes it. */
const MS_HOOK_PROLOGUE = [0x48, 0x8d, 0xa4, 0x24, 0x00, 0x00, 0x00, 0x00];

/** Asked of every function, and nearly always answered by the second byte. */
function startsWith(code: Uint8Array, at: number, expected: ArrayLike<number>): boolean {
  return at + 1 < code.length && code[at + 1] === expected[1] && matchesAt(code, at, expected);
}

export const x86: Architecture = {
  machine: 'x86-64',
  unit: 1,
  defaultPad: 5,
  decode,
  passPlain,
  targetOf,
  reaches,
  setTarget,
  widen,
  relocationType,
  relocationFits,
  fieldBias: (instruction) => lengthOf(instruction) - fieldOffsetOf(instruction),
  pointerRelocation: R.ABS64,
  nops,
  writeFill,
  writeJump,
  jumpLength,
  landingPadLength: (code, at) => (startsWith(code, at, ENDBR64) ? ENDBR64.length : 0),
  explicitLandingPad: () => undefined,
  isSignalTrampoline: (code, at) => startsWith(code, at, SIGNAL_RETURN),
  isHookPrologue: (code, at) => startsWith(code, at, MS_HOOK_PROLOGUE),
  addressUse,
  useOfReturnAddress,
  registerOfThunk,
  isPlainCall,
  valueTracker,
  sourceReader,
  readSum,
  isComputedJump,
  findTableLoad,
  callOpcode: 0xe8,
  jumpsToSum,
  casesOf,
  scanForTargets,
  scanUnknown,
  convention,
  sledCoder,
  hookCoder,
  gotCoder,
  kernelCoder,
  landingPadCoder,
  stubCoder,
  hotpatchCoder,
  stackTracker,
  shapes,
};
