const fs = require('node:fs');
const path = require('node:path');
const { BIN, ROOT, run, tempDir } = require('../support');

/** A copy of an example, with `patchelf-entry` on the PATH as after an install. */
function example(name) {
  const cwd = tempDir();
  const bin = tempDir();
  const source = path.join(ROOT, 'examples', name);
  for (const file of run('git', ['ls-files'], { cwd: source }).trim().split('\n')) {
    fs.cpSync(path.join(source, file), path.join(cwd, file));
  }
  fs.symlinkSync(BIN, path.join(bin, 'patchelf-entry'));
  const env = {
    ...process.env,
    PATH: `${bin}${path.delimiter}${process.env.PATH}`,
    CCACHE_DIR: path.join(bin, 'cache'),
    CARGO_TARGET_DIR: undefined,
    MAKEFLAGS: undefined,
    NODE_EXTRA_CA_CERTS: undefined,
  };
  const sh = (line) => run('sh', ['-c', line], { cwd, env });
  const stamps = () => sh(`find . -name '*.[oa]' -printf '%p %T@\n'`);
  return { sh, stamps };
}

test('the Make project builds in parallel, passes check, and is then up to date', () => {
  const { sh, stamps } = example('make');
  sh('make -j4 check');
  expect(sh('./stats')).toBe('mean 18, spread 9\n');
  const before = stamps();
  sh('make -q && make');
  expect(stamps()).toBe(before);
  expect(() => sh('patchelf-entry check --pad 6 stats')).toThrow('ended with 1');
});

test.each([
  ['Unix Makefiles', ''],
  ['Ninja', '-DCMAKE_C_COMPILER_LAUNCHER=ccache -DCMAKE_CXX_COMPILER_LAUNCHER=ccache'],
])('the CMake project does too, with %s %s', (generator, flags) => {
  const { sh, stamps } = example('cmake');
  sh(`cmake -B build -G '${generator}' -DCMAKE_BUILD_TYPE=RelWithDebInfo ${flags}`);
  sh('cmake --build build -j4');
  expect(sh('build/words')).toBe('prologue has 4 vowels\nrhythm has no vowel\n');
  expect(sh('cd build && ctest --output-on-failure')).toContain('0 tests failed out of 1');
  const before = stamps();
  sh('cmake --build build -j4');
  expect(stamps()).toBe(before);
});

test('the Cargo project is padded, its standard library too', () => {
  const { sh } = example('cargo');
  sh('cargo build --release --offline');
  expect(sh('target/release/collatz')).toBe('27 reaches 1 in 111 steps\n');
  sh(`patchelf-entry check --pad 5 --only 'collatz::*' target/release/collatz`);
  sh(`patchelf-entry check --pad 5 --only 'std::*' target/release/collatz`);
});
