/** Temporary directories. Set KEEP_TEMP=1 to look into them after a run. */
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const made = new Set();

function removeTempDir(directory) {
  made.delete(directory);
  if (!process.env.KEEP_TEMP) fs.rmSync(directory, { recursive: true, force: true });
}

const removeAll = () => made.forEach(removeTempDir);
// Jest gives a test file its own `process`, which never exits.
if (typeof afterAll === 'function') afterAll(removeAll);
else process.on('exit', removeAll);

/** A new empty directory, removed when the test file or the script ends. */
function tempDir() {
  const directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'patchelf-entry-')));
  made.add(directory);
  return directory;
}

/** Writes a file of that name in a new temporary directory, and returns its path. */
function tempFile(name, content) {
  const file = path.join(tempDir(), name);
  fs.writeFileSync(file, content);
  return file;
}

module.exports = { removeTempDir, tempDir, tempFile };
