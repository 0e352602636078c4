/** A debugging session must read the same before and after the rewrite, but for addresses. */
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { HOST, TOOLCHAINS, compile, link, rewrite, run, tempDir, testdata } = require('../support');

const FUNCTIONS = ['leaf', 'one_line', 'sum', 'recurse', 'forward'];
const STOPS = 9;

/** Returns the commands that start `program` in gdb, and a function that cleans up. */
async function start(program, arch) {
  if (arch === HOST) return { commands: ['run'], end() {} };
  const socket = path.join(tempDir(), 'stub');
  const root = `/usr/${arch}-linux-gnu`;
  const qemu = spawn(`qemu-${arch}`, ['-L', root, '-g', socket, program], { stdio: 'ignore' });
  while (!fs.existsSync(socket) && qemu.exitCode === null) await sleep(20);
  return {
    commands: [`set sysroot ${root}`, `target remote ${socket}`, 'continue'],
    end: () => qemu.kill('SIGKILL'),
  };
}

async function session(object, arch) {
  const program = link([object], { arch });
  const { commands, end } = await start(program, arch);
  const script = [
    'set debuginfod enabled off',
    ...FUNCTIONS.map((name) => `break ${name}`),
    ...commands,
    ...Array(STOPS).fill(['backtrace', 'continue']).flat(),
  ].slice(0, -1);
  try {
    const args = ['-nx', '-batch', ...script.flatMap((command) => ['-ex', command]), program];
    const lines = run('gdb-multiarch', args, { timeout: 60_000 }).split('\n');
    return lines
      .filter((line) => /^(#|Breakpoint)/.test(line))
      .map((line) => line.replace(/0x[0-9a-f]+/g, 'ADDRESS'));
  } finally {
    end();
  }
}

const BUILDS = [
  ...TOOLCHAINS.flatMap((toolchain) => ['-O0', '-O2'].map((flags) => ({ ...toolchain, flags }))),
  { arch: 'x86_64', compiler: 'gcc', flags: '-O0 -fcf-protection -gdwarf-4' },
  { arch: 'x86_64', compiler: 'gcc', flags: '-O2 -fno-omit-frame-pointer' },
];

test.each(BUILDS)(
  'breakpoints, arguments and backtraces: $arch $compiler $flags',
  async (build) => {
    const flags = ['-g', ...build.flags.split(' ')];
    const object = compile(testdata('debug/calls.c'), { ...build, flags });
    const { files, functions } = rewrite([object], ['--pad', '8,2']);
    expect(functions.filter(({ pad }) => pad).map(({ name }) => name)).toEqual(
      expect.arrayContaining(FUNCTIONS),
    );
    const expected = await session(object, build.arch);
    expect(expected.filter((line) => line.startsWith('#0'))).toHaveLength(STOPS);
    expect(expected.join('\n')).toMatch(
      /leaf \(first=(first@entry=)?2, second=(second@entry=)?9\)/,
    );
    expect(await session(files[0], build.arch)).toEqual(expected);
  },
);
