// Loads the bundle through V8's code cache, which spares a run most of its parsing and compiling.
'use strict';
const fs = require('node:fs');
const { Script } = require('node:vm');

const dist = `${__dirname}/../dist`;

function readOrNothing(path, encoding) {
  try {
    return fs.readFileSync(path, encoding);
  } catch {
    return undefined;
  }
}

const source = readOrNothing(`${dist}/cli.js`, 'latin1');
if (source === undefined) {
  fs.writeSync(2, 'patchelf-entry: error: dist/ is missing; run npm install, then npm run build\n');
  process.exit(2);
}

// V8 checks only the length of the source, so the name carries the hash that ends the bundle.
const cachePath = `${dist}/cli-${source.slice(-17, -1)}-${process.version}-${process.arch}.cache`;
const cachedData = readOrNothing(cachePath);
const script = new Script(source, { filename: `${dist}/cli.js`, cachedData });

/** Gives a Node version that the build did not see its cache, if the install can be written. */
function saveCacheIfMissing() {
  if (cachedData) return;
  const temporary = `${cachePath}.${process.pid}`;
  try {
    fs.accessSync(dist, fs.constants.W_OK);
    fs.writeFileSync(temporary, script.createCachedData());
    fs.renameSync(temporary, cachePath);
  } catch {
    if (fs.existsSync(temporary)) fs.unlinkSync(temporary);
  }
}

const bundle = {};
script.runInThisContext()(bundle, require, dist);
module.exports = { cli: bundle.exports, saveCacheIfMissing };
