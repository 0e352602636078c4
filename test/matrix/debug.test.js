/** Debug information over the compiler matrix, in each DWARF version and compressed. */
const { assertEquivalent, assertPadded, readObjects } = require('../harness');
const support = require('../support');

const { ARCHES, MATRIX, PROGRAMS, compile, compileProgram, inTurn, rewrite, testdata } = support;
const { withFlags } = support;

const SHF_COMPRESSED = 0x800;
const FORMATS = [
  { version: 3 },
  { version: 4 },
  { version: 5 },
  { version: 5, compressed: true },
  { version: 4, compressed: true },
];
const PADS = [
  { total: 70, prefix: 1 },
  { total: 5, prefix: 0 },
  { total: 16, prefix: 16 },
];

const FIXTURES = PROGRAMS.flatMap((program) => MATRIX.map((build) => ({ program, build })));
const CASES = FIXTURES.flatMap(({ program, build: plain }, index) =>
  inTurn(FORMATS, index).map((format, turn) => {
    const build = withFlags(
      plain,
      `-gdwarf-${format.version}`,
      ...(format.compressed ? ['-gz'] : []),
    );
    const pad = PADS[(index + turn) % PADS.length];
    return [
      `${program}, ${build.name}, ${pad.total},${pad.prefix}`,
      { program, build, format, pad },
    ];
  }),
);

function expectFormat(files, { version, compressed = false }) {
  for (const { sections } of readObjects(files)) {
    const { flags, data } = sections.find(({ name }) => name === '.debug_info');
    expect(Boolean(flags & SHF_COMPRESSED)).toBe(compressed);
    if (!compressed) expect(data.readUInt16LE(4)).toBe(version);
  }
}

test.each(CASES)('%s', (_, { program, build, format, pad }) => {
  const { objects } = compileProgram(program, build);
  const { files } = rewrite(objects, ['--pad', `${pad.total},${pad.prefix}`]);
  expectFormat([...objects, ...files], format);
  assertPadded(files, pad);

  const { instructions, lines, locations, verified } = assertEquivalent(objects, files, {
    debug: true,
  });
  expect(lines).toBeGreaterThan(instructions / 2);
  expect(locations).toBeGreaterThan(50);
  // LLVM's verifier hangs on some of gcc's optimised output, before any rewrite.
  if (build.compiler === 'clang' || build.level === '-O0') expect(verified).toBe(true);
});

test.each(ARCHES)("LLVM's verifier accepts optimised %s gcc output that it can finish", (arch) => {
  const object = compile(testdata('programs/c/symbols.c'), { arch, flags: ['-O2', '-g'] });
  const { files } = rewrite([object], ['--pad', '70,1']);
  expect(assertEquivalent([object], files, { debug: true }).verified).toBe(true);
});
