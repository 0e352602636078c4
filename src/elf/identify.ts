/** Tells what a file is from its first bytes, and says why one cannot be used. */
import { matchesAt, readU16, readU32 } from '../bytes/integers';
import { asBuffer } from '../bytes/text';
import { InputError, malformed } from '../errors';
import { MAGIC, THIN_MAGIC } from './archives/read';
import { EM, ET, Size } from './constants';

export type FileKind =
  /** Relocatable ELF for a supported machine. */
  | 'object'
  /** An executable or shared library for a supported machine. */
  | 'linked'
  | 'archive'
  /** Code in a format, or for a machine, that is not supported. */
  | 'foreign'
  /** No code that a linker would take. */
  | 'data';

const ELF_MAGIC = [0x7f, 0x45, 0x4c, 0x46];
export const BITCODE_MAGICS = [0xdec04342, 0x0b17c0de];
const MACH_O_MAGICS = [0xfeedface, 0xfeedfacf, 0xcefaedfe, 0xcffaedfe, 0xbebafeca];
const GO_MAGIC = Buffer.from('go object ');
const WASM_MAGIC = 0x6d736100;
const COFF_MACHINES = [0x14c, 0x8664, 0xaa64, 0x1c4, 0xa641];
const COFF_EXTENDED_MAGIC = 0xffff0000;
const PE_MAGIC = 0x5a4d;
const LINKER_COMMAND = /\b(?:(?:GROUP|INPUT|OUTPUT_FORMAT|ENTRY)\s*\(|(?:SECTIONS|MEMORY)\s*\{)/;
const RETARGET = 'build it for x86-64 or AArch64 Linux';

/** The forms in which kernel modules are installed. The kernel's xz decoder takes only CRC32. */
const COMPRESSORS: [magic: string, name: string, unpack: string, pack: string][] = [
  ['\xfd7zXZ\0', 'xz', 'xz -d', 'xz --check=crc32 --lzma2=dict=1MiB'],
  ['\x28\xb5\x2f\xfd', 'zstd', 'zstd -d', 'zstd'],
  ['\x1f\x8b', 'gzip', 'gzip -d', 'gzip -n'],
];

/** Machines that are newer than elfy's list. */
const NEWER_MACHINES: Record<number, string> = { 243: 'RISC-V', 247: 'BPF', 258: 'LoongArch' };

interface Elfy {
  constants: { machine: Record<number, string | undefined> };
}

function identifyElf(bytes: Uint8Array): FileKind {
  if (bytes.length < Size.Header || bytes[4] !== 2 || bytes[5] !== 1) return 'foreign';
  const machine = readU16(bytes, 18);
  if (machine !== EM.X86_64 && machine !== EM.AARCH64) return 'foreign';
  const type = readU16(bytes, 16);
  if (type === ET.REL) return 'object';
  return type === ET.EXEC || type === ET.DYN ? 'linked' : 'foreign';
}

function describeElf(bytes: Uint8Array): InputError {
  if (bytes.length < Size.Header) return malformed('the ELF header is cut short');
  const bits = [undefined, 32, 64][bytes[4]!];
  const order = [undefined, 'little', 'big'][bytes[5]!];
  if (!bits || !order) return malformed('the ELF header gives no valid class or byte order');
  const number = order === 'big' ? asBuffer(bytes).readUInt16BE(18) : readU16(bytes, 18);
  if (bits === 64 && order === 'little' && (number === EM.X86_64 || number === EM.AARCH64)) {
    return new InputError('a core dump or other ELF file that is no object; give a .o or .a file');
  }
  const { constants } = require('elfy') as Elfy;
  const machine = NEWER_MACHINES[number] ?? constants.machine[number] ?? `number ${number}`;
  return new InputError(
    `a ${bits}-bit ${order}-endian ELF file for machine ${machine}, which is not supported; ` +
      'build it for 64-bit little-endian x86-64 or AArch64',
  );
}

function describeForeignFormat(bytes: Uint8Array): string | undefined {
  if (bytes.length < 4) return undefined;
  const magic = readU32(bytes, 0);
  if (BITCODE_MAGICS.includes(magic)) {
    return 'LLVM bitcode, which holds no machine code yet; compile it with -fno-lto';
  }
  if (matchesAt(bytes, 0, GO_MAGIC)) return "an object in Go's own format; leave Go objects out";
  if (MACH_O_MAGICS.includes(magic)) return `a Mach-O file, not ELF; ${RETARGET}`;
  if (magic === WASM_MAGIC) return `a WebAssembly file, not ELF; ${RETARGET}`;
  const first = readU16(bytes, 0);
  const isWindows =
    magic === COFF_EXTENDED_MAGIC ||
    (bytes.length >= 20 && COFF_MACHINES.includes(first) && readU16(bytes, 16) === 0) ||
    (first === PE_MAGIC && matchesAt(bytes, readU32(bytes, 60), [0x50, 0x45, 0, 0]));
  return isWindows ? `a Windows COFF or PE file, not ELF; ${RETARGET}` : undefined;
}

function describeData(bytes: Uint8Array): string {
  if (bytes.length === 0) return 'the file is empty; build it again';
  const start = asBuffer(bytes).toString('latin1', 0, 16384);
  if (['\x7fELF', MAGIC, THIN_MAGIC].some((magic) => magic.startsWith(start))) {
    return malformed('the header is cut short').message;
  }
  const [, name, unpack, pack] = COMPRESSORS.find(([magic]) => start.startsWith(magic)) ?? [];
  if (name) {
    return (
      `a file compressed with ${name}; unpack it with '${unpack}' and rewrite the result. The ` +
      `kernel loads a module as it is then, or packed again with '${pack}'`
    );
  }
  if (start.includes('\0')) return 'not an ELF object or an ar archive; give a .o or .a file';
  if (LINKER_COMMAND.test(start)) {
    return 'a linker script, which holds no code; give the objects and archives that it names';
  }
  return 'a text file, not an ELF object or an ar archive; give the .o file that the compiler wrote';
}

export function identify(bytes: Uint8Array): FileKind {
  if (matchesAt(bytes, 0, ELF_MAGIC)) return identifyElf(bytes);
  const start = asBuffer(bytes).toString('latin1', 0, MAGIC.length);
  if (start === MAGIC || start === THIN_MAGIC) return 'archive';
  return describeForeignFormat(bytes) ? 'foreign' : 'data';
}

/** Why `bytes` cannot stand where an object is expected, and the way out. */
export function whyNotAnObject(bytes: Uint8Array): InputError {
  const kind = identify(bytes);
  if (kind === 'linked') {
    return new InputError(
      'a linked executable or shared library, whose code can no longer move; rewrite its ' +
        "objects before the link, then verify it with 'patchelf-entry check'",
    );
  }
  if (kind === 'archive') return new InputError('an archive in an archive; rewrite it on its own');
  if (matchesAt(bytes, 0, ELF_MAGIC)) return describeElf(bytes);
  return new InputError(describeForeignFormat(bytes) ?? describeData(bytes));
}
