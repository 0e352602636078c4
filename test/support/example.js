const path = require('node:path');
const { ROOT } = require('./paths');
const { BIN } = require('./product');
const { run } = require('./run');
const { tempDir } = require('./temp');
const { gnuTool, HOST } = require('./toolchain');

/** Builds and runs examples/NAME with its own Makefile, and returns what it prints. */
function runExample(name, arch = 'x86_64') {
  const emulator = arch === HOST ? '' : `qemu-${arch} -L /usr/${arch}-linux-gnu`;
  return run('make', [
    ...[
      '--silent',
      '--no-print-directory',
      '-C',
      path.join(ROOT, 'examples', name),
      `OUT=${tempDir()}`,
    ],
    ...[
      `CC=${gnuTool(arch, 'gcc')}`,
      `RUN=${emulator}`,
      `PATCHELF_ENTRY="${process.execPath}" "${BIN}"`,
    ],
  ]);
}

module.exports = { runExample };
