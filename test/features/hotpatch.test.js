const support = require('../support');
const { disassemble, rewriteAndJudge, skipsOf, symbolsOf } = require('./support');

const {
  MATRIX,
  PROGRAMS,
  compileProgram,
  compileText,
  inTurn,
  link,
  patchelfEntry,
  rewrite,
  run,
  withFlags,
} = support;

const HOTPATCH = ['--hotpatch'];

/** The functions among `names` that a linked program cannot hot-patch, by objdump's listing. */
function unpatchable(program, names) {
  const listing = run('objdump', ['-d', '--insn-width=15', program]);
  const functions = [...listing.matchAll(/^([0-9a-f]+) <(.+)>:\n((?: .*\n)+)/gm)];
  const bodyOf = (wanted) =>
    functions
      .filter(([, , name]) => name === wanted || name === `${wanted}.cold`)
      .map(([, , , body]) => body)
      .join('');
  const addresses = new Set(
    symbolsOf('x86_64', program)
      .filter(({ name }) => names.includes(name))
      .map(({ address }) => address),
  );
  const ours = functions.filter(([, address]) => addresses.has(parseInt(address, 16)));
  expect(ours.length).toBe(addresses.size);
  const isPatchable = ([, , name, body]) => {
    const [address, bytes] = body
      .split('\n')
      .find((line) => !line.includes('endbr64'))
      .split('\t');
    const start = parseInt(address, 16);
    const isTarget = new RegExp(`\\t(j\\w+|loop\\w*) +${start.toString(16)} <`).test(bodyOf(name));
    return bytes.trim().split(' ').length >= 2 && start % 8 <= 6 && !isTarget;
  };
  return ours.filter((each) => !isPatchable(each)).map(([, , name]) => name);
}

const firstBytes = (file, name) =>
  new RegExp(`<${name}>:\\n.*?\\t([0-9a-f ]+?) *\\t`).exec(disassemble('x86_64', file))[1];

describe.each(
  MATRIX.filter(({ arch }) => arch === 'x86_64').map((build, index) => ({ ...build, index })),
)('$name', (build) => {
  test.each(inTurn(PROGRAMS, build.index >> 1))(
    'every function of the %s program can be patched',
    (name) => {
      const fixture = compileProgram(name, withFlags(build, '-g'));
      const result = rewriteAndJudge(fixture, HOTPATCH, { debug: true });
      const names = result.functions.map((each) => each.name);
      expect(skipsOf(result)).toEqual([]);
      expect(unpatchable(link(fixture.objects, fixture), names)).not.toEqual([]);
      expect(unpatchable(link(result.files, fixture), names)).toEqual([]);
    },
  );
});

describe('the first instruction', () => {
  const fn = (name, body) =>
    `.p2align 4\n.globl ${name}\n.type ${name}, @function\n${name}:\n${body}\n.size ${name}, . - ${name}\n`;
  const long = fn('long', 'xor %eax, %eax\nret');
  const source =
    long +
    fn('pushes', 'push %rbx\npop %rbx\nret') +
    fn('returns', 'ret') +
    fn('loops', '1: dec %rdi\njnz 1b\nret');

  test('is left, widened, or gets a NOP in front', () => {
    const [file] = rewrite([compileText('kinds.s', source)], HOTPATCH).files;
    expect(['long', 'pushes', 'returns', 'loops'].map((name) => firstBytes(file, name))).toEqual([
      '31 c0',
      'ff f3',
      '66 90',
      '66 90',
    ]);
    expect(rewrite([compileText('long.s', long)], HOTPATCH).report.files[0].status).toBe(
      'unchanged',
    );
  });

  test('is the pad, if there is one, from this run or an earlier one', () => {
    const object = compileText('kinds.s', source);
    const pad = ['--pad', '7,5'];
    for (const runs of [[[...pad, ...HOTPATCH]], [pad, HOTPATCH]]) {
      const [file] = runs.reduce((inputs, args) => rewrite(inputs, args).files, [object]);
      expect(firstBytes(file, 'pushes')).toBe('66 90');
      expect(patchelfEntry(['check', ...pad, ...HOTPATCH, file])).toMatchObject({ status: 0 });
    }
  });
});

test.each([
  ['on AArch64', { arch: 'aarch64' }, [], /not supported on AArch64/],
  ['with a one-byte pad', {}, ['--pad', '1'], /at least 2/],
])('it is an error %s', (_, build, args, message) => {
  const object = compileText('f.c', 'void f(void) {}', build);
  const { status, stderr } = patchelfEntry([...HOTPATCH, ...args, '--dry-run', object]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test('the example redirects and restores a function while threads call it', () => {
  expect(support.runExample('hotpatch')).toMatch(
    /^200 rounds: [1-9]\d+ original, [1-9]\d+ redirected, 0 wrong\n$/,
  );
});
