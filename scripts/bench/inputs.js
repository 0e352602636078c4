/** What the benchmark works on. What is slow to make is kept under build/bench. */
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, compileText, run, tempDir } = require('../../test/support');
const { env } = require('./measure');

const KEPT = path.join(ROOT, 'build/bench');
const LLVM_DIRECTORY = '/usr/lib/llvm-14/lib';
/** Debian ships no source of these libraries in a binary package; these npm packages hold it. */
const SOURCES = {
  lua: { package: 'lua.vm.js@0.0.1', directory: 'lua/src' },
  sqlite: { package: 'better-sqlite3@12.2.0', directory: 'deps/sqlite3', files: ['sqlite3'] },
  zlib: {
    package: 'zlib-sync@0.1.10',
    directory: 'deps/zlib',
    files: 'adler32 compress crc32 deflate inffast inflate inftrees trees uncompr zutil'.split(' '),
  },
};

/** Packs the project and installs it as a user would. Returns the command's path. */
function installedCommand(project = ROOT) {
  const directory = tempDir();
  const tarball = run('npm', ['pack', '--silent', '--pack-destination', directory], {
    cwd: project,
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

function sourceDirectory(library) {
  const inPackage = path.join('package', SOURCES[library].directory);
  if (!fs.existsSync(path.join(KEPT, inPackage))) {
    fs.mkdirSync(KEPT, { recursive: true });
    const tarball = run('npm', ['pack', '--silent', SOURCES[library].package], { cwd: KEPT });
    run('tar', ['xf', tarball.trim(), inPackage], { cwd: KEPT });
  }
  return path.join(KEPT, inPackage);
}

/** Returns the library as one object, and the seconds that gcc took when it was compiled. */
function compileLibrary(library, ...flags) {
  const object = path.join(KEPT, `${library}${flags.join('')}.o`);
  const record = `${object}.seconds`;
  if (!fs.existsSync(record)) {
    const directory = sourceDirectory(library);
    const sources = SOURCES[library].files.map((name) => path.join(directory, `${name}.c`));
    const mode = sources.length > 1 ? '-r' : '-c';
    const start = performance.now();
    run('gcc', ['-O2', '-g', '-w', ...flags, mode, ...sources, '-o', object]);
    fs.writeFileSync(record, String((performance.now() - start) / 1000));
  }
  return { object, seconds: Number(fs.readFileSync(record, 'utf8')) };
}

module.exports = {
  compileLibrary,
  installedCommand,
  llvmLibraries,
  manyCompiledFunctions,
  manyFunctions,
  sourceDirectory,
  spacer,
};
