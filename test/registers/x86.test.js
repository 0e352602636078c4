const iced = require('iced-x86');
const { RegisterUse } = require('../../src/arch/register-use');
const { decode } = require('../../src/x86/decoder/decode');
const { registerUse } = require('../../src/x86/registers/remembered-use');
const { findRegisterUse } = require('../../src/x86/registers/use');
const { Verdicts, distinctInstructions, randomWords } = require('./oracle');

const { Code, OpAccess, Register } = iced;
/** iced has no notion of the upper halves that the bits above these stand for. */
const GENERAL_AND_MASKS = 0xffffff;

/** Where iced goes by the operands, and compilers by the effect. */
const IGNORES_ITS_SOURCE = /^(Sbb|Or|And)_r|(Pcmp(eq|gt)|andn|Kxn?or|Psub|Vpsub|Vpcmp(eq|gt)|xor)/i;
const ALSO_THE_KERNEL = /^Syscall/;
const ONLY_UPPER_HALVES = /Vzeroupper/;
const NO_OPERATION = /^(Nop|Reservednop|Ud[01]|Rdssp)/;

function place(register) {
  const full = iced.RegisterExt.fullRegister(register);
  if (full >= Register.RAX && full <= Register.R15) return ['general', full - Register.RAX];
  if (full >= Register.K0 && full <= Register.K7) return ['general', 16 + full - Register.K0];
  return full >= Register.ZMM0 && full <= Register.ZMM31 ? ['vector', full - Register.ZMM0] : [];
}

const factory = new iced.InstructionInfoFactory();

function expectedUse(instruction) {
  const empty = () => ({ reads: 0, overwrites: 0, writes: 0 });
  const expected = { general: empty(), vector: empty() };
  const info = factory.info(instruction);
  for (const used of info.usedRegisters()) {
    const { register, access } = used;
    used.free();
    const [file, number] = place(register);
    if (!file || access === OpAccess.None) continue;
    const masks = expected[file];
    const isWhole = iced.RegisterExt.size(register) >= 4;
    if (access !== OpAccess.Write && access !== OpAccess.CondWrite) masks.reads |= 1 << number;
    if (access >= OpAccess.Write) masks.writes |= 1 << number;
    if (access === OpAccess.Write && isWhole) masks.overwrites |= 1 << number;
  }
  info.free();
  return expected;
}

function judgeAll(candidates) {
  const verdicts = new Verdicts();
  const use = new RegisterUse();
  for (const bytes of candidates) {
    if (decode(bytes, 0, bytes.length) === 0) continue;
    const decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
    const instruction = decoder.decode();
    const name = Code[instruction.code];
    const isExempt = [ALSO_THE_KERNEL, ONLY_UPPER_HALVES, NO_OPERATION].some((kind) =>
      kind.test(name),
    );
    if (!instruction.isInvalid && !isExempt) {
      registerUse(bytes, 0, use);
      const expected = expectedUse(instruction);
      for (const file of ['general', 'vector']) {
        const [ours, theirs] = [use[file], expected[file]];
        // Keeping part of a register is a read to iced, and here a write that does not overwrite.
        theirs.reads &= ~(ours.writes & ~ours.overwrites & ~ours.reads);
        if (ignoresSource(name, instruction)) {
          theirs.overwrites |= theirs.writes;
          theirs.reads &= ours.reads;
        }
      }
      verdicts.judge(name, bytes.subarray(0, instruction.length), use, expected, GENERAL_AND_MASKS);
    }
    instruction.free();
    decoder.free();
  }
  return verdicts;
}

function ignoresSource(name, instruction) {
  if (!IGNORES_ITS_SOURCE.test(name)) return false;
  if (/^(Or|And)_.*imm8$/.test(name)) return instruction.immediate8 === (name[0] === 'O' ? 255 : 0);
  const last = instruction.opCount - 1;
  const source = instruction.opRegister(last);
  return source !== Register.None && source === instruction.opRegister(last - 1);
}

test('register use agrees with iced over whole libraries', () => {
  const libraries = ['libc.a', 'libcrypto.a'];
  const verdicts = judgeAll(distinctInstructions('x86_64', libraries, 4));
  expect(verdicts.list()).toEqual([]);
  expect(verdicts.count).toBeGreaterThan(20_000);
  expect(verdicts.exact / verdicts.count).toBeGreaterThan(0.99);
});

test('register use is on the safe side of iced for every opcode', () => {
  const next = randomWords(1);
  const byte = () => next() & 255;
  /** Mostly with vvvv unused and no mask, or few would be valid. */
  const often = (bits) => (next() & 1 ? bits : 0);
  const legacy = (map, prefix) => [
    ...[[], [0x66], [0xf3], [0xf2]][prefix],
    ...(next() & 1 ? [0x40 | (byte() & 15)] : []),
    ...[[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]][map],
  ];
  const payload = (prefix) => (byte() & 0xfc) | often(0x78) | prefix;
  const vex = (map, prefix) => [0xc4, (byte() & 0xe0) | map, payload(prefix)];
  const evex = (map, prefix) => [
    ...[0x62, (byte() & 0xf0) | map, payload(prefix) | 4],
    (byte() & ~often(0x97) & ~often(0x50)) | often(8),
  ];
  function* candidates() {
    for (let index = 0; index < 4 * 4 * 256 * 8; index++) {
      for (const escape of [legacy, vex, evex]) {
        const head = [...escape((index >> 10) & 3, (index >> 8) & 3), index & 255];
        yield Buffer.from([...head, byte() | often(0xc0), ...Array.from({ length: 9 }, byte)]);
      }
    }
  }
  const verdicts = judgeAll(candidates());
  expect(verdicts.list()).toEqual([]);
  expect(verdicts.count).toBeGreaterThan(10_000);
});

test('what is remembered of an instruction is what a search finds, whatever follows its head', () => {
  const [remembered, found] = [new RegisterUse(), new RegisterUse()];
  const summary = ({ general, vector, flags, isGuess, extensions }) =>
    [general, vector, flags].reduce(
      (hash, file) =>
        (hash * 31) ^ file.reads ^ (file.idleReads * 3) ^ (file.overwrites * 5) ^ (file.writes * 7),
      extensions * 2 + isGuess,
    );
  const code = new Uint8Array(15);
  const differences = [];
  let compared = 0;
  for (const lead of [[], [0x66, 0x4f], [0xf3]]) {
    for (const head of [lead, [...lead, 0x0f]]) {
      for (let pair = 0; pair < 0x10000; pair++) {
        for (const tail of [0x00, 0xff]) {
          code.fill(tail).set(head);
          code[head.length] = pair >> 8;
          code[head.length + 1] = pair;
          if (decode(code, 0, code.length) === 0) continue;
          registerUse(code, 0, remembered);
          findRegisterUse(code, 0, found);
          compared++;
          if (summary(remembered) !== summary(found))
            differences.push(Buffer.from(code).toString('hex'));
        }
      }
    }
  }
  expect(differences.slice(0, 10)).toEqual([]);
  expect(compared).toBeGreaterThan(500_000);
});
