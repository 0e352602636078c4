const fs = require('node:fs');
const { LIMITS } = require('../../src/limits');
const { compileText, findLibrary, link } = require('../support');
const { expectRefusal, objectWith, project } = require('./project');

const MAIN = 'int main(void) { return 0; }';
const compiled = (compiler, ...flags) => compileText('main.c', MAIN, { compiler, flags });
const gcc = (...flags) => fs.readFileSync(compiled('gcc', ...flags));
const clang = (...flags) => fs.readFileSync(compiled('clang', ...flags));
const libgcc = () => fs.readFileSync(findLibrary('x86_64', 'libgcc_eh.a'));

test.each([
  ['an empty file', () => '', /empty; build it again/],
  ['a cut magic number', () => '\x7fEL', /truncated/],
  ['a cut header', () => gcc().subarray(0, 40), /truncated/],
  ['a cut object', () => gcc().subarray(0, 400), /truncated/],
  ['a cut archive', () => libgcc().subarray(0, 9001), /truncated/],
  ['GCC LTO', () => gcc('-flto'), /LTO.*-f/],
  ['LLVM bitcode', () => clang('-flto'), /LLVM bitcode.*-fno-lto/],
  ['i386', () => gcc('-m32'), /32-bit little-endian .*386.*build it for/],
  ['x32', () => gcc('-mx32'), /32-bit .*build it for 64-bit/],
  ['big-endian', () => clang('--target=aarch64_be-linux-gnu'), /big-endian .*AArch64.*build it/],
  ['RISC-V', () => clang('--target=riscv64-linux-gnu'), /RISC-V.*build it for/],
  ['Mach-O', () => clang('--target=arm64-apple-macos11'), /Mach-O.*build it for/],
  ['COFF', () => clang('--target=x86_64-windows-msvc'), /COFF.*build it for/],
  ['WebAssembly', () => clang('--target=wasm32'), /WebAssembly.*build it for/],
  ['a linker script', () => '/* ld */\nGROUP ( libm-2.36.a )\n', /linker script.*that it names/],
  ['source code', () => MAIN, /text file.*the compiler wrote/],
  ['other bytes', () => Buffer.alloc(100), /not an ELF object.*give a \.o/],
  ['an executable', () => fs.readFileSync(link([compiled('gcc')])), /linked.*patchelf-entry check/],
])('%s is refused with its name, the cause and the way out', (_, make, message) => {
  const content = Buffer.from(make());
  const { cli, read, list } = project({ 'in put.o': content });
  const result = cli('in put.o');
  expectRefusal(result, message);
  expect(result.stderr).toContain('error: in put.o: ');
  expect(read('in put.o').equals(content)).toBe(true);
  expect(list()).toEqual(['in put.o']);
});

test('what is no readable file', () => {
  const { cli, at } = project({ 'directory/a.o': '', 'huge.a': '!<arch>\n' });
  fs.truncateSync(at('huge.a'), LIMITS.fileBytes + 1);
  expectRefusal(cli('absent.o'), 'absent.o: cannot read it: no such file or directory');
  expectRefusal(cli('directory'), 'directory: it is a directory');
  expectRefusal(cli('/dev/null'), '/dev/null: it is a device');
  expectRefusal(cli('huge.a'), 'huge.a: it is larger than the limit');
});

test('a mistyped command rewrites nothing', () => {
  const { cli, records } = project({ 'a.o': objectWith('f') });
  expectRefusal(cli('chek', 'a.o'), 'chek is neither a file nor a command; did you mean check?');
  expect(records('a.o')).toBe(0);
});

test('a file name cannot act on the terminal', () => {
  const { stderr, stdout } = project().cli('--json', '\x1b[2J\n\u009b.o');
  expect(stderr).toContain('error: \\x1b[2J\\x0a\\x9b.o: ');
  expect(stdout).toContain('"\\u001b[2J\\n\\u009b.o"');
});

test.each([[[]], [['--jump-table', '--pad', '5']]])('one bad file spares the rest: %j', (args) => {
  const { cli, records } = project({ 'a.o': objectWith('a'), 'bad.o': '', 'c.o': objectWith('c') });
  expectRefusal(cli(...args, 'a.o', 'bad.o', 'c.o'), 'bad.o: the file is empty');
  expect([records('a.o'), records('c.o')]).toEqual([1, 1]);
});

test('an unexpected exception is an internal error, and the input stays whole', () => {
  const { shell, read, list } = project({
    'a.o': objectWith('f'),
    'fault.js': `require('fs').writevSync = () => { throw new TypeError('planted'); };`,
  });
  expectRefusal(shell('"$NODE" -r ./fault.js "$BIN" a.o'), 'a.o: internal error: planted');
  expect(read('a.o').equals(objectWith('f'))).toBe(true);
  expect(list()).toEqual(['a.o', 'fault.js']);
});
