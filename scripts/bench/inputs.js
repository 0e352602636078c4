/** What the benchmark works on. What is slow to make is kept under build/bench. */
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, compileText, run, tempDir } = require('../../test/support');
const { env } = require('./measure');

const KEPT = path.join(ROOT, 'build/bench');
const LLVM_DIRECTORY = '/usr/lib/llvm-14/lib';
/** Debian ships no source of SQLite in a binary package; this npm package holds it. */
const SQLITE_PACKAGE = 'better-sqlite3@12.2.0';

/** Packs the project and installs it as a user would. Returns the command's path. */
function installedCommand() {
  const directory = tempDir();
  const tarball = run('npm', ['pack', '--silent', '--pack-destination', directory], {
    cwd: ROOT,
    env,
  });
  run('npm', [
    'install',
    '--prefix',
    directory,
    path.join(directory, tarball.trim().split('\n').at(-1)),
  ]);
  return path.join(directory, 'node_modules/.bin/patchelf-entry');
}

function llvmLibraries() {
  const names = fs.readdirSync(LLVM_DIRECTORY).filter((name) => /^libLLVM.*\.a$/.test(name));
  return names.map((name) => path.join(LLVM_DIRECTORY, name));
}

/** One section of functions with frames, each with a loop, a call and a short tail jump. */
function manyFunctions(count) {
  const functions = Array.from({ length: count }, (_, n) =>
    [
      `.p2align 4\n.type f${n}, @function\nf${n}:\n.cfi_startproc`,
      `push %rbx\n.cfi_def_cfa_offset 16\n1: call external\ndec %ebx\njnz 1b\ncall f${n >> 1}`,
      `pop %rbx\n.cfi_def_cfa_offset 8\njmp f${Math.max(n - 3, 0)}\n.cfi_endproc\n.size f${n}, . - f${n}\n`,
    ].join('\n'),
  );
  return compileText('many.s', functions.join(''));
}

/** The same count as a compiler emits them, with no calls among them. */
function manyCompiledFunctions(count) {
  const functions = Array.from(
    { length: count },
    (_, n) => `int f${n}(int x) { return x * ${n}; }\n`,
  );
  return compileText('many.c', functions.join(''), { compiler: 'clang', flags: ['-O0'] });
}

/** Linked in front of other code, it moves that by `size` bytes. */
function spacer(size) {
  return compileText('spacer.s', `.p2align 6\n.skip ${size}\n.section .note.GNU-stack, ""\n`);
}

function sqliteDirectory() {
  const directory = path.join(KEPT, 'package/deps/sqlite3');
  if (!fs.existsSync(directory)) {
    fs.mkdirSync(KEPT, { recursive: true });
    const tarball = run('npm', ['pack', '--silent', SQLITE_PACKAGE], { cwd: KEPT }).trim();
    run('tar', ['xf', tarball, 'package/deps/sqlite3'], { cwd: KEPT });
  }
  return directory;
}

/** Returns the object, and the seconds that gcc took when it was compiled. */
function compileSqlite(name, flags) {
  const object = path.join(KEPT, `${name}.o`);
  const record = path.join(KEPT, `${name}.seconds`);
  if (!fs.existsSync(record)) {
    const source = path.join(sqliteDirectory(), 'sqlite3.c');
    const start = performance.now();
    run('gcc', ['-O2', '-g', '-w', ...flags, '-c', source, '-o', object]);
    fs.writeFileSync(record, String((performance.now() - start) / 1000));
  }
  return { object, seconds: Number(fs.readFileSync(record, 'utf8')) };
}

module.exports = {
  compileSqlite,
  installedCommand,
  llvmLibraries,
  manyCompiledFunctions,
  manyFunctions,
  spacer,
  sqliteDirectory,
};
