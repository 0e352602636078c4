const { INVALID } = require('../../src/arch/instruction');
const { RegisterUse } = require('../../src/arch/register-use');
const { decodeAny } = require('../../src/x86/decoder/decode');
const { mayUse } = require('../../src/x86/registers/may-use');
const { findRegisterUse } = require('../../src/x86/registers/use');

const ESCAPES = [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
const HEADS = [
  ...[[], [0x66], [0xf2], [0xf3]].flatMap((prefix) =>
    [[], [0x40], [0x49], [0x4a], [0x44]].flatMap((rex) =>
      ESCAPES.map((escape) => [...prefix, ...rex, ...escape]),
    ),
  ),
  ...[0, 1, 2, 3].flatMap((prefix) => [
    [0xc5, 0xf8 | prefix],
    ...[1, 2, 3].flatMap((map) => [
      [0xc4, 0xe0 | map, 0x78 | prefix],
      [0xc4, map, 0xf4 | prefix],
    ]),
  ]),
];
/** With every value of ModRM's middle field: two registers, a base, %rip, and two SIB bytes. */
const OPERANDS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((middle) =>
  [[0xc0], [0xc7], [0x03], [0x45], [0x05], [0x04, 0x73], [0x04, 0x24]].map(([modrm, sib = 0]) => [
    modrm | (middle << 3),
    sib,
  ]),
);

test('the quick way past an instruction hides no integer register', () => {
  const use = new RegisterUse();
  const code = new Uint8Array(16);
  const hidden = [];
  let narrowed = 0;
  for (const head of HEADS)
    for (let opcode = 0; opcode < 256; opcode++)
      for (const operand of OPERANDS) {
        code.fill(0).set([...head, opcode, ...operand]);
        const passed = ~mayUse(code, 0) & 0xffff;
        if (passed === 0 || decodeAny(code, 0, code.length) === INVALID) continue;
        findRegisterUse(code, 0, use);
        if (use.isGuess) continue;
        narrowed++;
        const { reads, writes } = use.general;
        if ((reads | writes) & passed) hidden.push(Buffer.from(code).toString('hex'));
      }
  expect(hidden.slice(0, 20)).toEqual([]);
  expect(narrowed).toBeGreaterThan(100_000);
});
