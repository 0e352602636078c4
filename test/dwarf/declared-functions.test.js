const fs = require('node:fs');
const { declaredFunctionNames } = require('../../src/dwarf/declared-functions');
const { readObject } = require('../../src/elf/read');
const { compileText } = require('../support');

const SOURCE = `
  extern "C" int plain(int), table[];
  struct Box { Box(); int table(); };
  static __attribute__((noinline)) int local(int x) { return plain(x) + table[x]; }
  int defined(int x) { return local(x) + Box().table(); }`;

function namesWith(compiler, ...flags) {
  const file = compileText('names.cc', SOURCE, { compiler, flags: ['-O2', ...flags] });
  return [...declaredFunctionNames(readObject(fs.readFileSync(file)))];
}

test.each([
  ['gcc', '-gdwarf-3'],
  ['gcc', '-gz'],
  ['clang', '-gdwarf-4'],
  ['clang', '-gdwarf-5'],
])('%s %s: external functions are named by their symbols', (compiler, flag) => {
  const names = namesWith(compiler, '-g', flag);
  expect(names).toEqual(expect.arrayContaining(['plain', '_Z7definedi']));
  // Clang describes no member of a class that is defined elsewhere.
  if (compiler === 'gcc') expect(names).toContain('_ZN3Box5tableEv');
  expect(names.filter((name) => /^(table|Box)$|local/.test(name))).toEqual([]);
});

test('an object without debug information names none', () => {
  expect(namesWith('gcc')).toEqual([]);
});
