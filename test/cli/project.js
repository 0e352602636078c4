/** A scratch directory in which the command line runs as it would in a user's project. */
const fs = require('node:fs');
const path = require('node:path');
const { BIN, compileText, patchelfEntry, run, tempDir, tryRun } = require('../support');

/** The bytes of an object that defines `int name(void)` for each name. */
function objectWith(...names) {
  const source = names.map((name, index) => `int ${name}(void) { return ${index + 1}; }\n`);
  return fs.readFileSync(compileText('unit.c', source.join(''), { flags: ['-O2'] }));
}

/** The bytes of an object with a function that no pad can go into, and one that takes it. */
function objectWithSkip() {
  const source = `
    __attribute__((patchable_function_entry(3))) int other_pad(void) { return 1; }
    int plain(void) { return 2; }`;
  return fs.readFileSync(compileText('skip.c', source, { flags: ['-O2'] }));
}

/** `files` maps relative paths to contents. */
function project(files = {}) {
  const cwd = tempDir();
  const at = (name) => path.join(cwd, name);
  function write(name, content) {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), content);
  }
  for (const [name, content] of Object.entries(files)) write(name, content);
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE: process.execPath, BIN };
  const tool = (command, ...args) => run(command, args, { cwd, env });

  return {
    cwd,
    at,
    write,
    tool,
    read: (name) => fs.readFileSync(at(name)),
    list: () => fs.readdirSync(cwd).sort(),
    cli: (...args) => patchelfEntry(args, { cwd }),
    /** A fixed bash script, in which `entry` runs the command line. */
    shell: (script) =>
      tryRun('bash', ['-c', `entry() { "$NODE" "$BIN" "$@"; }; ${script}`], { cwd, env }),
    /** How many patch records readelf finds in an object or an archive. */
    records(name) {
      const sections = tool('readelf', '-SW', name).matchAll(
        / __patchable_function_entries +PROGBITS +\w+ \w+ (\w+)/g,
      );
      return [...sections].reduce((sum, [, size]) => sum + parseInt(size, 16) / 8, 0);
    },
  };
}

const SILENT_SUCCESS = { status: 0, signal: null, stdout: '', stderr: '' };

/** Exit 2 with one line on standard error, which rules out a stack trace. */
function expectRefusal({ status, stderr }, message) {
  expect(stderr).toMatch(/^patchelf-entry: error: [^\n]*\n$/);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
}

module.exports = { SILENT_SUCCESS, expectRefusal, objectWith, objectWithSkip, project };
