/**
 * Spares most instructions the search for their registers. Those follow from the bytes up to ModRM
 * and SIB, and a program repeats a few thousand such heads.
 *
 * Invariant: two instructions have the same key only if `findRegisterUse` says the same of both.
 */
import type { FileUse, RegisterUse } from '../../arch/register-use';
import { ONE_BYTE, Shape, TWO_BYTE } from '../decoder/opcodes';
import { findRegisterUse } from './use';

const NO_KEY = 0;
const SLOT_BITS = 14;
const MOST_ROWS = 1 << 13;

const enum Row {
  Key,
  IsGuess,
  Extensions,
  General,
  Vector = General + 4,
  Flags = Vector + 4,
  Size = Flags + 4,
}

/** Rows are filled in turn, so that a small run touches few pages. The first belongs to no key. */
const ROWS = new Int32Array(Row.Size * MOST_ROWS);
/** By a key's hash, the last row that was filled for that hash. */
const SLOTS = new Uint16Array(1 << SLOT_BITS);
let lastRow = 0;

/** The bytes that an opcode has behind it. */
const enum Tail {
  /** More of them count than a key can hold. */
  Long,
  /** At most an immediate or a distance, which names no register. */
  Number,
  ModRM,
}

/** By opcode, plus 256 behind 0f. */
const TAILS = new Uint8Array(512);
for (let opcode = 0; opcode < 512; opcode++) {
  const shape = opcode < 256 ? ONE_BYTE[opcode] : TWO_BYTE[opcode - 256];
  if (shape === Shape.ModRM || shape === Shape.ModRMImm8 || shape === Shape.ModRMImmZ)
    TAILS[opcode] = Tail.ModRM;
  else if (shape !== Shape.Special && shape !== Shape.Prefix && shape !== Shape.Rex)
    TAILS[opcode] = Tail.Number;
}
for (const opcode of [0x8d, 0xc7, 0xf6, 0xf7, 0xff, 0x11f]) TAILS[opcode] = Tail.ModRM;
for (const opcode of [0xc3, 0xe8, 0xe9, 0xeb]) TAILS[opcode] = Tail.Number;
TAILS.fill(Tail.Number, 0xb8, 0xc0);

/** From the top: one of 66, f2 and f3; REX; 0f; the opcode; ModRM; SIB. */
function keyOf(code: Uint8Array, start: number): number {
  let at = start;
  let byte = code[at++]!;
  const prefix = byte === 0x66 ? 1 : byte >> 1 === 0xf2 >> 1 ? byte & 3 : 0;
  if (prefix !== 0) byte = code[at++]!;
  const rex = byte >> 4 === 4 ? byte - 0x3f : 0;
  if (rex !== 0) byte = code[at++]!;
  const opcode = byte === 0x0f ? 256 + code[at++]! : byte;
  const tail = TAILS[opcode];
  const key = (prefix << 30) | (rex << 25) | (opcode << 16);
  if (tail !== Tail.ModRM) return tail === Tail.Number ? key : NO_KEY;
  const modrm = code[at]!;
  // `or $-1` and `and $0` read nothing, so there the immediate counts.
  if (opcode === 0x83 && ((modrm & 0x38) === 0x08 || (modrm & 0x38) === 0x20)) return NO_KEY;
  return key | (modrm << 8) | (modrm < 0xc0 && (modrm & 7) === 4 ? code[at + 1]! : 0);
}

/** @inline */
function load(use: FileUse, at: number): void {
  use.reads = ROWS[at]!;
  use.idleReads = ROWS[at + 1]!;
  use.overwrites = ROWS[at + 2]!;
  use.writes = ROWS[at + 3]!;
}

/** @inline */
function store(use: FileUse, at: number): void {
  const { reads, idleReads, overwrites, writes } = use;
  ROWS[at] = reads;
  ROWS[at + 1] = idleReads;
  ROWS[at + 2] = overwrites;
  ROWS[at + 3] = writes;
}

function slotOf(key: number): number {
  return Math.imul(key, 0x9e3779b1 | 0) >>> (32 - SLOT_BITS);
}

export function registerUse(code: Uint8Array, at: number, use: RegisterUse): void {
  const key = keyOf(code, at);
  const row = SLOTS[slotOf(key)]! * Row.Size;
  if (key === NO_KEY || ROWS[row] !== key) return findAndRemember(code, at, use, key);
  use.isGuess = ROWS[row + Row.IsGuess] === 1;
  use.extensions = ROWS[row + Row.Extensions]!;
  load(use.general, row + Row.General);
  load(use.vector, row + Row.Vector);
  load(use.flags, row + Row.Flags);
}

function findAndRemember(code: Uint8Array, at: number, use: RegisterUse, key: number) {
  findRegisterUse(code, at, use);
  if (key === NO_KEY) return;
  lastRow = SLOTS[slotOf(key)] = (lastRow % (MOST_ROWS - 1)) + 1;
  const row = lastRow * Row.Size;
  ROWS[row] = key;
  ROWS[row + Row.IsGuess] = Number(use.isGuess);
  ROWS[row + Row.Extensions] = use.extensions;
  store(use.general, row + Row.General);
  store(use.vector, row + Row.Vector);
  store(use.flags, row + Row.Flags);
}
