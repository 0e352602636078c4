const fs = require('node:fs');
const path = require('node:path');
const { assertEquivalent } = require('../harness');
const { execute, patchelfEntry, rewrite, run, tempDir, testdata } = require('../support');

const rustc = (...args) => run('rustc', args).trim();
const LIBRARIES = rustc('--print', 'target-libdir');
const rlibs = fs.readdirSync(LIBRARIES).filter((name) => name.endsWith('.rlib'));

/** A copy of the toolchain's libraries in which every .rlib is padded. */
function paddedSysroot() {
  const sysroot = tempDir();
  const directory = path.join(sysroot, path.relative(rustc('--print', 'sysroot'), LIBRARIES));
  fs.mkdirSync(directory, { recursive: true });
  for (const name of fs.readdirSync(LIBRARIES).filter((name) => !rlibs.includes(name))) {
    fs.symlinkSync(path.join(LIBRARIES, name), path.join(directory, name));
  }
  const tools = path.join(LIBRARIES, '../bin');
  if (fs.existsSync(tools)) fs.symlinkSync(tools, path.join(directory, '../bin'));
  const inputs = rlibs.map((name) => path.join(LIBRARIES, name));
  const { status, stderr } = patchelfEntry(['--pad', '70,1', '--out-dir', directory, ...inputs]);
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return sysroot;
}

test('a program on padded standard libraries unwinds a panic and prints the same backtrace', () => {
  const [original, padded] = [[], ['--sysroot', paddedSysroot()]].map((flags) => {
    const program = path.join(tempDir(), 'panic');
    rustc('-g', '-Copt-level=1', ...flags, '-o', program, testdata('rust/panic.rs'));
    return program;
  });
  const code = run('objdump', ['-d', '--disassemble=rust_eh_personality', padded]);
  expect(code).toMatch(/<rust_eh_personality>:\n(.*\tnop\n){69}/);
  const expected = execute(original);
  expect(expected).toMatch(
    /std\/src\/panicking\.rs:\d+[^]*dropped 2\ncaught: true[^]*joined: true/,
  );
  expect(execute(padded)).toBe(expected);
});

test("Rust's libstd, with its debug information, passes the harness", () => {
  const library = path.join(
    LIBRARIES,
    rlibs.find((name) => name.startsWith('libstd-')),
  );
  const { files } = rewrite([library], ['--pad', '7,2']);
  expect(assertEquivalent([library], files, { debug: true }).lines).toBeGreaterThan(50_000);
});
