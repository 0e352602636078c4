#!/usr/bin/env node
// Loads the bundle's chunks (scripts/chunks.js) as they are needed, through V8's code cache. That
// spares a run most of its parsing and compiling, and halves the time for a small object.
'use strict';
const fs = require('node:fs');
const { Script } = require('node:vm');

const dist = `${__dirname}/../dist`;
const ENTRY = './main.js';

function readOrNothing(path) {
  try {
    return fs.readFileSync(path);
  } catch {
    return undefined;
  }
}

const bundle = readOrNothing(`${dist}/cli.js`);
if (bundle === undefined) {
  fs.writeSync(2, 'patchelf-entry: error: dist/ is missing; run npm install, then npm run build\n');
  process.exit(2);
}

// V8 checks only the length of the source, so the name carries the hash that ends the bundle.
// A link runs much code that a plain rewrite should not have to load, so it has a cache of its own.
const use = ['link', '--as-linker'].includes(process.argv[2]) ? 'link' : 'cli';
const hash = bundle.toString('latin1', bundle.length - 17, bundle.length - 1);
const cachePath = `${dist}/${use}-${hash}-${process.version}-${process.arch}.cache`;

/** By script. The file starts with a line of JSON that has their names and sizes. */
function readCache() {
  const parts = new Map();
  try {
    const file = fs.readFileSync(cachePath);
    let at = file.indexOf(10) + 1;
    for (const [name, size] of JSON.parse(file.toString('latin1', 0, at)))
      parts.set(name, file.subarray(at, (at += size)));
    if (at !== file.length) parts.clear();
  } catch {
    // A run does without.
  }
  return parts;
}

const cache = readCache();
const scripts = new Map();

/** Returns the chunks that the script holds. */
function runScript(name) {
  const start = bundle.indexOf(`//# ${name}\n`);
  const source = bundle.toString('latin1', start, bundle.indexOf('\n//# ', start));
  const script = new Script(source, { filename: `${dist}/cli.js`, cachedData: cache.get(name) });
  return scripts.set(name, script).get(name).runInThisContext();
}

const chunks = runScript(ENTRY);
const loaded = new Map();

function load(name) {
  if (!name.startsWith('./')) return require(name);
  if (!loaded.has(name)) loaded.set(name, (chunks[name] ?? runScript(name)[name])(load, dist));
  return loaded.get(name);
}

/** For a Node version, or NODE_OPTIONS, that the build did not see; if dist/ can be written. */
function wantsCache() {
  const isAccepted = scripts.get(ENTRY).cachedDataRejected === false;
  if (isAccepted || process.execArgv.length > 0) return false;
  try {
    fs.accessSync(dist, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function saveCache() {
  const parts = [...scripts.values()].map((script) => script.createCachedData());
  const index = JSON.stringify([...scripts.keys()].map((name, at) => [name, parts[at].length]));
  const temporary = `${cachePath}.${process.pid}`;
  try {
    fs.writeFileSync(temporary, Buffer.concat([Buffer.from(`${index}\n`), ...parts]));
    fs.renameSync(temporary, cachePath);
  } catch {
    if (fs.existsSync(temporary)) fs.unlinkSync(temporary);
  }
}

module.exports = load(ENTRY);
const { main, isWorthCaching, prepareForCaching } = module.exports;

if (require.main === module) {
  const needsCache = wantsCache();
  if (needsCache) prepareForCaching();
  main(process.argv.slice(2)).then((status) => {
    // A cache holds only the functions that have run, so it is taken after a real rewrite.
    if (needsCache && isWorthCaching()) saveCache();
    process.exit(status);
  });
}
