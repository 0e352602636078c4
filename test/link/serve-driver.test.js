/** `link` does the work of the stand-in that its driver calls, and the link must not show it. */
const fs = require('node:fs');
const { expectRefusal, SILENT_SUCCESS } = require('../cli/project');
const { BIN, execute, tempDir, tryRun } = require('../support');
const { FEATURES, linkProject } = require('./support');

const home = tempDir();
const COUNTER = `require('fs').appendFileSync(__dirname + '/starts', '.');`;

/** `driver` and `linker` are the lines that a script of that name runs before the real program. */
function linkThrough({ driver = '', linker = '', args = '"$@"' }) {
  const project = linkProject(
    {
      'counter.js': COUNTER,
      cc: `#!/bin/sh\n${driver}\nexec gcc ${args}\n`,
      'tools/ld.bfd': `#!/bin/sh\n${linker}\nexec ld "$@"\n`,
    },
    home,
  );
  for (const name of ['cc', 'tools/ld.bfd']) fs.chmodSync(project.at(name), 0o755);
  const command = ['./cc', `-B${project.at('tools')}`, '-fuse-ld=bfd'];
  const inputs = ['main.o', 'twice.o'].map(project.at);
  const result = tryRun(
    process.execPath,
    ['-r', './counter.js', BIN, 'link', ...FEATURES, '--', ...command, ...inputs],
    {
      cwd: project.cwd,
      env: { ...project.env, NODE_OPTIONS: `-r ${project.at('counter.js')}` },
    },
  );
  expect(fs.readdirSync(project.env.TMPDIR).filter((name) => /^patchelf/.test(name))).toEqual([]);
  return { project, result, starts: project.read('starts').length };
}

test('Node starts once, and the linker has the limits and the environment of the driver', () => {
  const { project, result, starts } = linkThrough({
    driver: `ulimit -S -t 1234; export WORD="it's \\$(a)\nb"`,
    linker: '{ ulimit -S -t; echo "$WORD"; ls /proc/$$/fd; } > seen',
  });
  expect(result).toEqual(SILENT_SUCCESS);
  expect(starts).toBe(1);
  expect(String(project.read('seen'))).toMatch(/^1234\nit's \$\(a\)\nb\n/);
  expect(String(project.read('seen'))).not.toMatch(/^9$/m);
  expect(execute(project.at('a.out'))).toBe('same\n');
  project.expectChecked();
});

test('Node starts once even if the request wakes it on the core of the script that asks', () => {
  const { result, starts } = linkThrough({
    driver: `core=$(cut -d' ' -f39 /proc/$$/stat)
      for id in $PPID $$; do taskset -pc $core $id > /dev/null; done; sleep 0.5`,
  });
  expect(result).toEqual(SILENT_SUCCESS);
  expect(starts).toBe(1);
});

test.each([
  ['served', ''],
  ['working alone', 'umask 0123'],
])("a stand-in that is %s tunes the linker's heap, unless the user has", (_, line) => {
  const seen = (driver) => {
    const linker = 'printf %s "$GLIBC_TUNABLES" > seen';
    const { project, result } = linkThrough({ driver: `${line}\n${driver}`, linker });
    expect(result).toEqual(SILENT_SUCCESS);
    return String(project.read('seen'));
  };
  expect(seen('unset GLIBC_TUNABLES')).toMatch(/^glibc\.malloc\.hugetlb=1:/);
  expect(seen('export GLIBC_TUNABLES=')).toBe('');
});

test.each([
  ['moves to another directory', { driver: 'cd lib' }, ['lib/a.out']],
  ['takes the messages', { args: '"$@" 2> log' }, ['a.out']],
  ['uses the descriptor for a file', { driver: 'exec 9> log' }, ['a.out']],
  ['has a umask of its own', { driver: 'umask 0123' }, ['a.out']],
  ['links twice', { driver: 'gcc "$@" -o first' }, ['first', 'a.out']],
])('a stand-in works alone if the driver %s', (_, scripts, outputs) => {
  const { project, result, starts } = linkThrough(scripts);
  expect(result).toEqual(SILENT_SUCCESS);
  expect(starts).toBe(2);
  if (project.exists('log')) expect(project.read('log')).toHaveLength(0);
  for (const output of outputs) project.expectChecked(output);
});

test('a linker that a signal ends is reported, and leaves no output', () => {
  const { project, result } = linkThrough({ linker: 'echo half > a.out; kill -SEGV $$' });
  expect(result.stderr).toMatch(/^patchelf-entry: error: \S+ld.bfd was ended by SIGSEGV\n/);
  expect(result.status).toBe(2);
  expect(project.exists('a.out')).toBe(false);
});

test('a linker that cannot be started is named', () => {
  const { result } = linkThrough({ driver: `echo '#!/no/such/shell' > tools/ld.bfd` });
  expect(result.stderr).toMatch(/^patchelf-entry: error: cannot run \S+ld.bfd: /);
  expect(result.status).toBe(2);
});

test('a signal to the command alone waits for the linker, and then removes its output', () => {
  const { project, result } = linkThrough({
    driver: 'export COMMAND=$PPID',
    linker: 'kill -TERM $COMMAND; sleep 0.3',
  });
  expect(result.signal).toBe('SIGTERM');
  expect(project.exists('a.out')).toBe(false);
});

test('a driver that is not there is named', () => {
  expectRefusal(
    linkProject({}, home).link('no-such-cc main.o'),
    /cannot run no-such-cc: there is no/,
  );
});
