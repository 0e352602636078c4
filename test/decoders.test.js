/** The instruction decoders, the encoders and the ELF reader, held against other tools. */
const fs = require('node:fs');
const path = require('node:path');
const elfy = require('elfy');
const { formOf, Kind, kindOf, lengthOf } = require('../src/arch/instruction');
const { architectureOf } = require('../src/architectures');
const { loadDisassembler } = require('../src/check/inspect/disassemble');
const { readArchive } = require('../src/elf/archives/read');
const { readObject } = require('../src/elf/read');
const { decode, decodeAny, passPlain } = require('../src/x86/decoder/decode');
const { findLibrary, gnuTool, run, runForLines, tempDir, testdata } = require('./support');

const MACHINES = { x86_64: 'x86-64', aarch64: 'aarch64' };
const PREFIXES =
  /^(?:(?:rep[a-z]*|lock|bnd|notrack|data16|addr32|[c-gs]s|rex(?:\.\w+)?|\{\w+\}) +)+/;

/** By the first pattern that matches an instruction's text, in the syntax of any of the oracles. */
const KINDS = {
  x86_64: [
    [Kind.IndirectCall, /^l?call[lqw]? +\*/],
    [Kind.IndirectJump, /^l?jmp[lqw]? +\*|^jmpabs/],
    [Kind.Call, /^call/],
    [Kind.Jump, /^jmp/],
    [Kind.Branch, /^(j|loop|xbegin)/],
    [Kind.Return, /^(l?ret|iret|sysret)/],
    [Kind.Trap, /^(ud[012]|int3|hlt)/],
    [Kind.Nop, /^(nop|xchg +%ax,%ax)/],
    [Kind.Address, /^lea[lqw]? .*\(%[er]ip\)/],
  ],
  aarch64: [
    [Kind.IndirectCall, /^blr/],
    [Kind.Call, /^bl /],
    [Kind.Trap, /^(brk|hlt|udf)/],
    [Kind.IndirectJump, /^br/],
    [Kind.Jump, /^b(\.al|\.nv)? /],
    [Kind.Branch, /^(bc?\.|[ct]bn?z)/],
    [Kind.Return, /^(e?ret|drps)/],
    [Kind.Nop, /^nop/],
    [Kind.Address, /^adr/],
  ],
};

function kindIn(arch, text) {
  const bare = text.replace(PREFIXES, '');
  return KINDS[arch].find(([, pattern]) => pattern.test(bare))?.[0] ?? Kind.Other;
}

/** objdump writes a PC-relative target as `1f0 <name>`. */
function targetIn({ address, bytes, text }) {
  const [, sign, displacement] = /(-?)(0x[0-9a-f]+)\(%rip\)/.exec(text) ?? [];
  if (displacement) return address + bytes.length + (sign ? -1 : 1) * displacement;
  const [, digits] = /\b(?:0x)?([0-9a-f]+) </.exec(text) ?? [];
  return digits === undefined || text.startsWith('adrp')
    ? NaN
    : Number(BigInt.asIntN(64, BigInt(`0x${digits}`)));
}

/** Each `{ address, bytes, text }` that a disassembler prints, apart from what it takes for data. */
function* disassembly(arch, command, args) {
  for (const line of runForLines(command, args, path.join(tempDir(), 'listing'))) {
    const [, address, digits, rest] = /^ *([0-9a-f]+):\s([0-9a-f ]+?) *\t(.*)/.exec(line) ?? [];
    if (!address || /\(bad\)|\{bad\}|^\.|^(rex\S*|[c-gs]s)\s*$|<unknown>/.test(rest)) continue;
    const bytes = Buffer.from(digits.replaceAll(' ', ''), 'hex');
    const text = rest.replaceAll('\t', ' ');
    yield {
      address: parseInt(address, 16),
      bytes: arch === 'aarch64' ? bytes.reverse() : bytes,
      text,
    };
  }
}

/** What is wrong with our reading of one instruction, if anything. */
function disagreement(arch, { address, bytes, text }) {
  const { decode, targetOf } = architectureOf(MACHINES[arch]);
  // objdump shows `fwait` as part of the x87 instruction behind it.
  if (arch === 'x86_64' && bytes[0] === 0x9b && bytes.length > 1) return undefined;
  // More bytes follow, so that a length that is too long shows as such.
  const code = Buffer.concat([bytes, Buffer.alloc(16)]);
  const instruction = decode(code, 0, code.length);
  if (lengthOf(instruction) !== bytes.length) return `length ${lengthOf(instruction)}`;
  if (kindOf(instruction) !== kindIn(arch, text)) return `kind ${kindOf(instruction)}`;
  const target = formOf(instruction) === 0 ? NaN : address + targetOf(code, 0, instruction);
  // On AArch64 objdump shows the symbol of a field that is still to be relocated.
  if (arch === 'aarch64' && target === address) return undefined;
  return Object.is(target, targetIn({ address, bytes, text })) ? undefined : `target ${target}`;
}

/** Returns the distinct instructions, once all have agreed. */
function expectAgreement(arch, instructions) {
  const distinct = new Map();
  for (const each of instructions) {
    const key = each.bytes.latin1Slice();
    if (!distinct.has(key)) distinct.set(key, each);
  }
  const wrong = [...distinct.values()].flatMap((each) => {
    const problem = disagreement(arch, each);
    return problem ? `${each.bytes.toString('hex')} ${each.text}: ${problem}` : [];
  });
  expect(wrong.slice(0, 20)).toEqual([]);
  return [...distinct.values()];
}

let capstone;
beforeAll(async () => (capstone = await loadDisassembler()));

test.each([
  ['x86_64', 'libc.a', 50_000],
  ['x86_64', 'libcrypto.a', 50_000],
  ['x86_64', 'libgcrypt.a', 30_000],
  ['x86_64', 'libmvec.a', 5_000],
  ['aarch64', 'libc.a', 50_000],
])('%s %s reads as in objdump and Capstone', (arch, name, atLeast) => {
  const args = ['-d', '-w', findLibrary(arch, name)];
  const instructions = expectAgreement(arch, disassembly(arch, gnuTool(arch, 'objdump'), args));
  expect(instructions.length).toBeGreaterThan(atLeast);

  const sample = instructions.filter((_, index) => index % 8 === 0);
  const texts = sample.map(({ bytes }) => capstone(MACHINES[arch], bytes, 0));
  expect(texts.filter(Boolean).length).toBeGreaterThan(0.98 * sample.length);
  const differing = sample.filter(
    ({ text }, i) => texts[i] && kindIn(arch, texts[i]) !== kindIn(arch, text),
  );
  expect(differing.map(({ text }) => text)).toEqual([]);
});

test.each(['x86_64', 'aarch64'])('%s: rare and recent encodings read as in LLVM', (arch) => {
  const source = testdata('decoders', `${arch}.s`);
  const object = path.join(tempDir(), 'samples.o');
  const features = arch === 'aarch64' ? ['--mattr=+all'] : [];
  run('llvm-mc-19', [`--triple=${arch}`, ...features, '--filetype=obj', source, '-o', object]);
  const read = expectAgreement(arch, disassembly(arch, 'llvm-objdump-19', ['-d', '-z', object]));
  const written = fs.readFileSync(source, 'utf8').match(/^ {2}\S/gm);
  expect(read).toHaveLength(written.length);
});

test('what the x86 decoder remembers of an opcode holds whatever follows it', () => {
  const legacyPrefixes = [[], [0x66], [0xf2], [0xf3]];
  const rexPrefixes = [[], [0x40], [0x41], [0x46], [0x48], [0x4f]];
  // Ordinary SIB bytes and one with no base; also ModRM bytes, for opcodes that are longer.
  const tails = [0x00, 0x25, 0xc1, 0x44, 0x84];
  const code = new Uint8Array(24);
  const differences = [];
  for (const legacy of legacyPrefixes) {
    for (const lead of rexPrefixes.flatMap((rex) => [rex, [...rex, 0x0f]])) {
      const at = legacy.length + lead.length;
      code.set([...legacy, ...lead]);
      for (const tail of tails) {
        code.fill(tail, at);
        for (let pair = 0; pair < 0x10000; pair++) {
          code[at] = pair >> 8;
          code[at + 1] = pair;
          const end = tail === 0x84 ? at + 3 : code.length;
          if (decode(code, 0, end) === decodeAny(code, 0, end)) continue;
          differences.push(Buffer.from(code.subarray(0, at + 3)).toString('hex'));
        }
      }
    }
  }
  expect(differences.slice(0, 10)).toEqual([]);
  // The byte before the code reads as 0, an opcode that is remembered by now.
  expect(decode(code.fill(0xc1), -1, code.length)).toBe(decodeAny(code, -1, code.length));
});

test('passing plain x86 instructions marks what decoding them one by one would', () => {
  const code = readObject(fs.readFileSync(findLibrary('x86_64', 'libc.so.6'))).findSection(
    '.text',
  ).data;
  const [marks, expected] = [0, 1].map(() => new Uint8Array(code.length));
  const run = { at: 0, count: 0 };
  let others = 0;
  for (let at = 0; at < code.length; at += expected[at])
    expected[at] = lengthOf(decodeAny(code, at, code.length)) || 1;
  for (; run.at < code.length; others++) {
    const next = passPlain(code, marks, run, code.length) || decode(code, run.at, code.length);
    run.at += marks[run.at] = lengthOf(next) || 1;
  }
  expect(Buffer.compare(marks, expected)).toBe(0);
  expect(run.count + others).toBe(expected.filter(Boolean).length);
  expect(run.count).toBeGreaterThan(others);
});

describe('the encoders write what Keystone does', () => {
  const ORIGIN = 0x200000;
  let assemble;
  beforeAll(async () => {
    const { Const, Keystone, loadKeystone } = require('keystone-wasm');
    const wasm = path.join(path.dirname(require.resolve('keystone-wasm')), 'keystone.wasm');
    await loadKeystone({ wasmBinary: fs.readFileSync(wasm) });
    const engines = {
      'x86-64': new Keystone(Const.KS_ARCH_X86, Const.KS_MODE_64),
      aarch64: new Keystone(Const.KS_ARCH_ARM64, Const.KS_MODE_LITTLE_ENDIAN),
    };
    engines['x86-64'].setOption(Const.KS_OPT_SYNTAX, Const.KS_OPT_SYNTAX_ATT);
    assemble = (machine, text) => Buffer.from(engines[machine].asm(text, { address: ORIGIN }));
  });
  const to = (distance) => `0x${(ORIGIN + distance).toString(16)}`;

  test.each([
    ['x86-64', [2, 129, 130, -126, -127, 70_000, -70_000]],
    ['aarch64', [4, -4, 0x100000, -0x100000, 0x7fffffc]],
  ])('jumps on %s', (machine, distances) => {
    const { jumpLength, writeJump } = architectureOf(machine);
    for (const distance of distances) {
      const code = Buffer.alloc(jumpLength(distance));
      writeJump(code, 0, distance);
      expect(code).toEqual(
        assemble(machine, `${machine === 'aarch64' ? 'b' : 'jmp'} ${to(distance)}`),
      );
    }
  });

  test.each('jmp jo jno jb jae je jne jbe ja js jns jp jnp jl jge jle jg'.split(' '))(
    'a widened %s',
    (mnemonic) => {
      const { decode, setTarget, widen } = architectureOf('x86-64');
      const short = assemble('x86-64', `${mnemonic} ${to(16)}`);
      const code = Buffer.from(widen(short, 0, decode(short, 0, 2)).bytes);
      setTarget(code, 0, decode(code, 0, code.length), -5000);
      expect(code).toEqual(assemble('x86-64', `${mnemonic} ${to(-5000)}`));
    },
  );

  test.each([
    ['b.eq', 'b.ne'],
    ['b.hi', 'b.ls'],
    ['cbz x3,', 'cbnz x3,'],
    ['tbnz w5, #7,', 'tbz w5, #7,'],
  ])('a moved and a widened %s', (branch, inverse) => {
    const { decode, setTarget, widen } = architectureOf('aarch64');
    const code = assemble('aarch64', `${branch} ${to(16)}`);
    setTarget(code, 0, decode(code, 0, 4), -32_768);
    expect(code).toEqual(assemble('aarch64', `${branch} ${to(-32_768)}`));
    const { bytes, branchAt } = widen(code, 0, decode(code, 0, 4));
    setTarget(bytes, branchAt, decode(bytes, branchAt, 8), 0x200000);
    expect(Buffer.from(bytes)).toEqual(
      assemble('aarch64', `${inverse} ${to(8)}; b ${to(0x200000)}`),
    );
  });

  test('NOPs', () => {
    for (const machine of Object.values(MACHINES)) {
      expect(Buffer.from(architectureOf(machine).nops(2, false))).toEqual(
        assemble(machine, 'nop; nop'),
      );
    }
    const operands = ['(%rax)', '8(%rax)', '8(%rax,%rax)', '0x200(%rax)', '0x200(%rax,%rax)'];
    const wide = ['nopw 8(%rax,%rax)', 'nopw 0x200(%rax,%rax)'];
    for (const text of [...operands.map((operand) => `nopl ${operand}`), ...wide]) {
      const expected = assemble('x86-64', text);
      // Keystone picks the reserved NOP 0f 18 /4, whose operand is encoded alike.
      const opcode = expected.indexOf(0x0f) + 1;
      expected.set([0x1f, expected[opcode + 1] & ~0x38], opcode);
      expect(Buffer.from(architectureOf('x86-64').nops(expected.length, true))).toEqual(expected);
    }
  });
});

test.each(['x86_64', 'aarch64'])('%s: sections read as in elfy', (arch) => {
  const { members } = readArchive(fs.readFileSync(findLibrary(arch, 'libstdc++.a')));
  const files = [
    ...members.map(({ bytes }) => Buffer.from(bytes)),
    fs.readFileSync(findLibrary(arch, 'libc.so.6')),
  ];
  expect(files.length).toBeGreaterThan(100);
  for (const bytes of files) {
    const ours = readObject(bytes).sections.map((s) => [
      s.name,
      s.address,
      s.fileOffset,
      s.size,
      s.link,
      s.info,
    ]);
    const theirs = elfy
      .parse(bytes)
      .body.sections.map((s) => [s.name, s.addr, s.off, s.size, s.link, s.info]);
    expect(ours.join('\n')).toBe(theirs.join('\n'));
  }
});
