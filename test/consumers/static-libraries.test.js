/** Debian's own static libraries, rewritten, under programs that work them hard. */
const fs = require('node:fs');
const { assertEquivalent, readPads } = require('../harness');
const {
  ARCHES,
  HOST,
  compile,
  execute,
  findLibrary,
  link,
  rewrite,
  testdata,
} = require('../support');

const PADS = { x86_64: { total: 7, prefix: 2 }, aarch64: { total: 3, prefix: 1 } };
const RUNTIME = ['libm', 'libgcc', 'libgcc_eh', 'libc'];
/** Masks for OPENSSL_ia32cap: all that the CPU has; no AVX or SHA; no AES-NI; plain x86-64. */
const CPU_MASKS = ['~0:~0', '~0x1000000000000000:0', '~0x1200000200000000:0', '0:0'];

/** On x86-64, libm.a is a linker script that names the archive. */
function findArchive(arch, name) {
  const file = findLibrary(arch, `${name}.a`);
  return fs.statSync(file).size < 1000 ? /\/\S+\.a/.exec(fs.readFileSync(file, 'utf8'))[0] : file;
}

const padded = new Map();

function padLibrary(arch, name) {
  const original = findArchive(arch, name);
  if (!padded.has(original)) {
    const { total, prefix } = PADS[arch];
    const { files, functions } = rewrite([original], ['--pad', `${total},${prefix}`]);
    const skipped = functions.filter(({ skips }) => skips.length > 0).map((item) => item.name);
    padded.set(original, { original, rewritten: files[0], skipped });
  }
  return padded.get(original);
}

function stubLibrary(arch, name) {
  const original = findArchive(arch, name);
  if (RUNTIME.includes(name)) return { original, rewritten: original };
  const { files, functions } = rewrite([original], ['--jump-table']);
  expect(functions.filter(({ stub }) => stub).length).toBeGreaterThan(300);
  return { original, rewritten: files[0] };
}

/** Links a driver with no library but those named: the originals, and then the rewritten ones. */
function linkBoth(arch, source, names, rewriteLibrary = padLibrary) {
  const object = compile(testdata('libraries', source), {
    arch,
    flags: ['-O1', '-fno-builtin', '-fexceptions'],
  });
  const libraries = [...names, ...RUNTIME].map((name) => rewriteLibrary(arch, name));
  return ['original', 'rewritten'].map((side) => {
    const archives = libraries.map((library) => library[side]);
    const inputs = [object, '-Wl,--start-group', ...archives, '-Wl,--end-group'];
    return link(inputs, { arch, linkFlags: ['-static', '-nodefaultlibs'] });
  });
}

function expectSameOutput(programs, options) {
  const [expected, actual] = programs.map((program) => execute(program, options));
  expect(expected).toMatch(/\ndone\n$/);
  expect(actual).toBe(expected);
}

const LIBRARIES = [
  ...ARCHES.flatMap((arch) => ['libc', 'libstdc++', 'libgcc'].map((name) => [arch, name])),
  ...['libsqlite3', 'libcrypto'].map((name) => [HOST, name]),
];

test.each(LIBRARIES)('%s %s is padded and equals its original', (arch, name) => {
  const { original, rewritten, skipped } = padLibrary(arch, name);
  const { functions, faults } = readPads([rewritten], PADS[arch]);
  const bare = functions.filter((item) => !item.padded || item.records !== 1);
  expect(faults).toEqual([]);
  expect(bare.filter(({ names }) => !names.some((item) => skipped.includes(item)))).toEqual([]);
  // libgcc's `__morestack` calls its return address plus one, which holds its section.
  const others = skipped.filter((item) => !/^__(morestack|stack_split)/.test(item));
  expect(others.length / functions.length).toBeLessThan(0.005);
  assertEquivalent([original], [rewritten]);
});

describe.each(ARCHES)('a static %s program', (arch) => {
  test('runs on padded libc, libm and libgcc', () => {
    expectSameOutput(linkBoth(arch, 'libc.c', []), { arch });
  });

  test('runs on padded libstdc++', () => {
    expectSameOutput(linkBoth(arch, 'libstdc++.cc', ['libstdc++']), { arch });
  });

  test('runs on libstdc++ with a jump table', () => {
    expectSameOutput(linkBoth(arch, 'libstdc++.cc', ['libstdc++'], stubLibrary), { arch });
  });
});

test('a static program runs on padded SQLite', () => {
  expectSameOutput(linkBoth(HOST, 'sqlite.c', ['libsqlite3']), { arch: HOST });
});

test('a static program runs on SQLite with a jump table', () => {
  expectSameOutput(linkBoth(HOST, 'sqlite.c', ['libsqlite3'], stubLibrary), { arch: HOST });
});

test('a static program runs on padded libcrypto, through the code for several CPUs', () => {
  const programs = linkBoth(HOST, 'crypto.c', ['libcrypto']);
  for (const mask of CPU_MASKS) {
    expectSameOutput(programs, { arch: HOST, env: { ...process.env, OPENSSL_ia32cap: mask } });
  }
});

test.each(ARCHES)('a second run changes no byte of %s libc', (arch) => {
  const { rewritten } = padLibrary(arch, 'libc');
  const { total, prefix } = PADS[arch];
  const { files } = rewrite([rewritten], ['--pad', `${total},${prefix}`]);
  expect(fs.readFileSync(files[0]).equals(fs.readFileSync(rewritten))).toBe(true);
});
