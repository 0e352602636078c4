const { compile, tempFile, testdata } = require('../support');
const { fuzz } = require('./run');
const { buildSeeds } = require('./seeds');

test('damaged inputs are rewritten or refused, and nothing else happens', async () => {
  const count = 2000;
  const { findings, rewritten } = await fuzz({ seedFiles: buildSeeds(), count });
  expect(findings).toEqual([]);
  // Damage that the first check always caught, or that did no harm, would test little.
  expect(rewritten).toBeGreaterThan(count * 0.2);
  expect(rewritten).toBeLessThan(count * 0.8);
});

test.each([
  ['an exception', 'null.length;', /TypeError/],
  ['a modified input', 'bytes[0] ^= 1;', /modified/],
  ['a hang', 'for (;;);', /no end/],
])('the fuzzer finds %s', async (_, fault, message) => {
  const library = tempFile(
    'faulty.js',
    `exports.InputError = exports.UsageError = class extends Error {};
     exports.rewrite = exports.check = exports.inspect = (bytes) => { ${fault} };`,
  );
  const seedFiles = [compile(testdata('debug/calls.c'))];
  const { findings } = await fuzz({ seedFiles, count: 1, library, secondsPerInput: 2 });
  expect(findings).toEqual([{ number: 0, what: expect.stringMatching(message) }]);
});
