const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('./paths');
const { run } = require('./run');
const { tempDir } = require('./temp');

/** The commit of each format version. */
const RELEASES = [[1, 'd1739ab']];

/** Builds a commit from the history, with today's dependencies. Returns its directory. */
function buildRelease(commit) {
  const directory = tempDir();
  const archive = path.join(directory, 'source.tar');
  run('git', ['archive', '--output', archive, commit], { cwd: ROOT });
  run('tar', ['xf', archive], { cwd: directory });
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(directory, 'node_modules'));
  run(process.execPath, ['scripts/build.js'], { cwd: directory });
  return directory;
}

module.exports = { RELEASES, buildRelease };
