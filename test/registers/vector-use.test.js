const { RegisterUse } = require('../../src/arch/register-use');
const { findRegisterUse } = require('../../src/x86/registers/use');
const { mayUse } = require('../../src/x86/registers/vector-use');

const ESCAPES = [[0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
const HEADS = [
  ...ESCAPES.flatMap((escape) => [
    [0x66, ...escape],
    [0x66, 0x4f, ...escape],
  ]),
  ...[0, 1, 2, 3].flatMap((prefix) => [
    [0xc5, 0xf8 | prefix],
    ...[1, 2, 3].flatMap((map) => [
      [0xc4, 0xe0 | map, 0x78 | prefix],
      [0xc4, map, 0xf4 | prefix],
    ]),
  ]),
];
const OPERANDS = [[0xca], [0x0b], [0x4d, 8], [0x0c, 0x73]];

test('the quick way past vector instructions hides no integer register', () => {
  const use = new RegisterUse();
  const hidden = [];
  for (const head of HEADS)
    for (let opcode = 0; opcode < 256; opcode++)
      for (const operand of OPERANDS) {
        const code = Buffer.from([...head, opcode, ...operand, 0, 0, 0, 0]);
        const quick = mayUse(code, 0);
        findRegisterUse(code, 0, use);
        const { reads, writes } = use.general;
        if (!use.isGuess && (reads | writes) & 0xffff & ~quick) hidden.push(code.toString('hex'));
      }
  expect(hidden).toEqual([]);
});
