/** `--nop-asm`: one instruction that means the same wherever it stands, assembled by Keystone. */
import { readFileSync } from 'node:fs';
import { UsageError } from '../errors';
import type { Machine } from '../settings';

/** The package's `exports` hide its declarations. */
type Assembler = typeof import('../../node_modules/keystone-wasm/dist/index');

/** Two addresses that differ in every field that an instruction could encode. */
const ORIGINS = [0, 0x3004];

/** On AArch64 Keystone reads some targets as distances, so the origin does not give them away. */
function isPcRelativeAarch64(bytes: Uint8Array): boolean {
  const word = Buffer.from(bytes).readUInt32LE(0);
  return (
    (word & 0x7c000000) === 0x14000000 || // b, bl
    (word & 0x7c000000) === 0x34000000 || // cbz, cbnz, tbz, tbnz
    word >>> 24 === 0x54 || // b.cond
    (word & 0x1f000000) === 0x10000000 || // adr, adrp
    (word & 0x3b000000) === 0x18000000 // literal loads
  );
}

async function loadAssembler() {
  const { Const, Keystone, loadKeystone } = (await import('keystone-wasm' as string)) as Assembler;
  const wasm = require.resolve('keystone-wasm').replace(/index\.cjs$/, 'keystone.wasm');
  await loadKeystone({ wasmBinary: readFileSync(wasm), print() {}, printErr() {} });

  return (text: string, machine: Machine, address: number): Uint8Array => {
    const keystone =
      machine === 'x86-64'
        ? new Keystone(Const.KS_ARCH_X86, Const.KS_MODE_64)
        : new Keystone(Const.KS_ARCH_ARM64, Const.KS_MODE_LITTLE_ENDIAN);
    try {
      if (machine === 'x86-64' && text.includes('%')) {
        keystone.setOption(Const.KS_OPT_SYNTAX, Const.KS_OPT_SYNTAX_ATT);
      }
      return keystone.asm(text, { address });
    } finally {
      keystone.close();
    }
  };
}

/** Returns the encoder for `text`, which throws a UsageError on a machine that lacks it. */
export async function loadCustomNop(text: string): Promise<(machine: Machine) => Uint8Array> {
  const refuse = (cause: string) => new UsageError(`--nop-asm '${text}': ${cause}`);
  const statement = text.trim().replace(/\s*;$/, '');
  if (!/^[a-z]/i.test(statement) || /[;\r\n]|^[\w.$]+\s*[:=]/.test(statement)) {
    throw refuse('give exactly one instruction, with no label or directive');
  }
  const assemble = await loadAssembler();

  function encode(machine: Machine): Uint8Array {
    let encodings;
    try {
      encodings = ORIGINS.map((origin) => assemble(statement, machine, origin));
    } catch (error) {
      const detail = (error as Error).message?.replace(/^Failed to assemble, error: /, '');
      throw refuse(`Keystone cannot assemble it for ${machine}: ${detail}`);
    }
    const [bytes, moved] = encodings as [Uint8Array, Uint8Array];
    if (machine === 'aarch64' ? bytes.length !== 4 : bytes.length === 0 || bytes.length > 15) {
      throw refuse(`it is not one ${machine} instruction`);
    }
    const isRelative =
      machine === 'aarch64' ? isPcRelativeAarch64(bytes) : /\b[re]ip\b/i.test(text);
    if (isRelative || Buffer.compare(bytes, moved) !== 0) {
      throw refuse('it has a relative target, which would differ in every copy');
    }
    return bytes;
  }

  const encoded: Partial<Record<Machine, Uint8Array>> = {};
  return (machine) => (encoded[machine] ??= encode(machine));
}
