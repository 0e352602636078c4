#!/usr/bin/env node
// Loads the bundle's chunks (scripts/chunks.js) as they are needed, through V8's code cache. That
// spares a run most of its parsing and compiling, and halves the time for a small object.
'use strict';
const fs = require('node:fs');
const { Script } = require('node:vm');

const dist = `${__dirname}/../dist`;
const ENTRY = './main.js';

function readAt(descriptor, position, size) {
  const bytes = Buffer.allocUnsafeSlow(size);
  return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, size, position));
}

/**
 * The bundle and its caches have a part for each script. Their first line is `//` and JSON: the
 * bundle's hash, and each part's name and size. The file stays open, since a build may replace it.
 */
function openParts(path) {
  try {
    const descriptor = fs.openSync(path, 'r');
    const head = readAt(descriptor, 0, 1024).toString('latin1');
    let end = head.indexOf('\n') + 1;
    const [hash, ...sizes] = JSON.parse(head.slice(2, end));
    const places = new Map(sizes.map(([name, size]) => [name, [(end += size) - size, size]]));
    const read = (name) => (places.has(name) ? readAt(descriptor, ...places.get(name)) : undefined);
    return { hash, read };
  } catch {
    return undefined;
  }
}

const bundle = openParts(`${dist}/cli.js`);
if (bundle === undefined) {
  fs.writeSync(2, 'patchelf-entry: error: dist/ is missing; run npm install, then npm run build\n');
  process.exit(2);
}

// V8 checks only the length of the source, so the name carries the hash of the bundle.
// A link runs much code that a plain rewrite should not have to load, so it has a cache of its own.
const use = ['link', '--as-linker'].includes(process.argv[2]) ? 'link' : 'cli';
const cachePath = `${dist}/${use}-${bundle.hash}-${process.version}-${process.arch}.cache`;
const cache = openParts(cachePath);
const scripts = new Map();

/** Returns the chunks that the script holds. */
function runScript(name) {
  const options = { filename: `${dist}/cli.js`, cachedData: cache?.read(name) };
  scripts.set(name, new Script(bundle.read(name).toString('latin1'), options));
  return scripts.get(name).runInThisContext();
}

const chunks = runScript(ENTRY);
const loaded = new Map();

function load(name) {
  if (!name.startsWith('./')) return require(name);
  if (!loaded.has(name)) loaded.set(name, (chunks[name] ?? runScript(name)[name])(load, dist));
  return loaded.get(name);
}
load.resolve = require.resolve;

/** For a Node version, or NODE_OPTIONS, that the build did not see; if dist/ can be written. */
function wantsCache() {
  if (scripts.get(ENTRY).cachedDataRejected === false || process.execArgv.length > 0) return false;
  try {
    fs.accessSync(dist, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function saveCache() {
  const parts = [...scripts.values()].map((script) => script.createCachedData());
  const sizes = [...scripts.keys()].map((name, at) => [name, parts[at].length]);
  const head = Buffer.from(`//${JSON.stringify([bundle.hash, ...sizes])}\n`);
  const temporary = `${cachePath}.${process.pid}`;
  try {
    fs.writeFileSync(temporary, Buffer.concat([head, ...parts]));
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
