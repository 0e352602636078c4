/** Runs the built command line (`npm run build`) as a user would. */
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('./paths');
const { run, tryRun } = require('./run');
const { tempDir } = require('./temp');

const BIN = path.join(ROOT, 'bin/patchelf-entry.js');

/** Extra certificates triple the time that Node takes to start. */
const environment = () => ({ ...process.env, NODE_EXTRA_CA_CERTS: undefined });

/** Returns `{ status, signal, stdout, stderr }`. */
function patchelfEntry(args, options = {}) {
  return tryRun(process.execPath, [BIN, ...args], { env: environment(), ...options });
}

/**
 * Rewrites copies of `inputs`, and throws on failure. Returns the copies as `files`, the JSON
 * `report`, and the reports of all `functions` in it.
 */
function rewrite(inputs, args = []) {
  const directory = tempDir();
  const files = inputs.map((input, index) => {
    const copy = path.join(directory, String(index), path.basename(input));
    fs.mkdirSync(path.dirname(copy));
    fs.writeFileSync(copy, fs.readFileSync(input));
    return copy;
  });
  const output = run(process.execPath, [BIN, '--json', ...args, ...files], { env: environment() });
  const report = JSON.parse(output);
  const objects = report.files.flatMap((file) => file.objects);
  return { files, report, functions: objects.flatMap((object) => object.functions ?? []) };
}

module.exports = { BIN, patchelfEntry, rewrite };
