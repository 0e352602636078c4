import type { Architecture } from '../arch/architecture';
import { readI32, write32 } from '../bytes/integers';
import {
  reaches,
  scanForTargets,
  scanUnknown,
  setTarget,
  targetOf,
  widen,
  writeJump,
} from './branches';
import { decode } from './decode';
import { gotCoder } from './got';
import { hookCoder } from './hooks';
import { addressUse, isComputedJump } from './idioms';
import { kernelCoder } from './kernel';
import { landingPadCoder } from './landing-pads';
import { convention } from './registers/convention';
import { R, relocationFits, relocationType } from './relocations';
import { returnSigner } from './return-signing';
import { shapes } from './shapes';
import { sledCoder } from './sleds';
import { sourceReader } from './sources';
import { stackTracker } from './stack';
import { stubCoder } from './stubs';
import { readSum } from './sums';
import { switchCoder } from './switches';
import { useOfReturnAddress, valueTracker } from './values';
import { encodeWords, isBti, signsReturnAddress, Word } from './words';

const MOV_X8_RT_SIGRETURN = 0xd2801168 | 0;
const SVC_0 = 0xd4000001 | 0;

/** Data may end off a word boundary; the odd bytes stay zero. */
function writeFill(code: Uint8Array, start: number, size: number): void {
  for (let at = (start + 3) & ~3; at + 4 <= start + size; at += 4) write32(code, at, Word.Nop);
}

function nops(count: number): Uint8Array {
  const bytes = new Uint8Array(count * 4);
  writeFill(bytes, 0, bytes.length);
  return bytes;
}

function wordAt(code: Uint8Array, at: number): number {
  return at + 4 <= code.length ? readI32(code, at) : 0;
}

/** Those of `-mharden-sls=blr`. */
const THUNK = /^__(?:call_indirect|llvm_slsblr_thunk)_x([12]?\d|30)$/;

export const aarch64: Architecture = {
  machine: 'aarch64',
  unit: 4,
  defaultPad: 2,
  decode,
  targetOf,
  reaches,
  setTarget,
  widen,
  relocationType,
  relocationFits,
  fieldBias: () => 0,
  pointerRelocation: R.ABS64,
  nops,
  writeFill,
  writeJump,
  jumpLength: () => 4,
  landingPadLength: (code, at) => (isBti(wordAt(code, at)) ? 4 : 0),
  explicitLandingPad: (code, at) =>
    signsReturnAddress(wordAt(code, at)) ? encodeWords(Word.BtiC) : undefined,
  isSignalTrampoline: (code, at) =>
    wordAt(code, at) === MOV_X8_RT_SIGRETURN && wordAt(code, at + 4) === SVC_0,
  isHookPrologue: () => false,
  addressUse,
  useOfReturnAddress,
  registerOfThunk: (name) => Number(THUNK.exec(name)?.[1] ?? -1),
  valueTracker,
  sourceReader,
  readSum,
  isComputedJump,
  jumpsToSum: isComputedJump,
  scanForTargets,
  scanUnknown,
  convention,
  sledCoder,
  hookCoder,
  gotCoder,
  kernelCoder,
  landingPadCoder,
  stubCoder,
  switchCoder,
  stackTracker,
  shapes,
  returnSigner,
};
