/** Runs tools directly, never through a shell. */
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');

/** Returns `{ status, signal, stdout, stderr }`. Throws only if the tool cannot be started. */
function tryRun(command, args = [], options = {}) {
  const { error, status, signal, stdout, stderr } = spawnSync(command, args, {
    encoding: 'utf8',
    maxBuffer: 1 << 29,
    timeout: 300_000,
    ...options,
  });
  if (error) {
    const hint = error.code === 'ENOENT' ? ' (scripts/setup.sh installs the tools)' : '';
    throw new Error(`cannot run ${command}: ${error.message}${hint}`);
  }
  return { status, signal, stdout, stderr };
}

/** Returns standard output. A failure throws, with the command and what it printed. */
function run(command, args = [], options = {}) {
  const { status, signal, stdout, stderr } = tryRun(command, args, options);
  if (status === 0) return stdout;
  const printed = `${stdout ?? ''}${stderr ?? ''}`.slice(-4000);
  throw new Error(`${[command, ...args].join(' ')}\nended with ${signal ?? status}\n${printed}`);
}

/** Like `run`, for output too large to hold: it goes to `file`, whose lines are then yielded. */
function* runForLines(command, args, file, options = {}) {
  const descriptor = fs.openSync(file, 'w+');
  try {
    run(command, args, { ...options, stdio: ['pipe', descriptor, 'pipe'] });
    const block = Buffer.allocUnsafe(1 << 20);
    let rest = '';
    for (let at = 0, size; (size = fs.readSync(descriptor, block, 0, block.length, at));) {
      at += size;
      const lines = (rest + block.latin1Slice(0, size)).split('\n');
      rest = lines.pop();
      yield* lines;
    }
    if (rest) yield rest;
  } finally {
    fs.closeSync(descriptor);
    fs.rmSync(file);
  }
}

module.exports = { run, runForLines, tryRun };
