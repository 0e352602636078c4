#!/usr/bin/env node
// Loads the bundle's chunks (scripts/chunks.js) as they are needed, through V8's code cache. That
// spares a run most of its parsing and compiling, and halves the time for a small object.
'use strict';
const fs = require('node:fs');
const { Script } = require('node:vm');

const dist = `${__dirname}/../dist`;
const ENGINE_PARTS = ['x86', 'aarch64', 'features'];

/** Fresh pages cost more than the read itself, so all reads share these. */
let scratch = Buffer.allocUnsafeSlow(2 ** 20);

/** The result is good until the next call. */
function readAt(descriptor, position, size) {
  if (size > scratch.length) scratch = Buffer.allocUnsafeSlow(size);
  return scratch.subarray(0, fs.readSync(descriptor, scratch, 0, size, position));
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
    return { hash, read, has: (name) => places.has(name) };
  } catch {
    return undefined;
  }
}

const bundle = openParts(`${dist}/cli.js`);
if (bundle === undefined) {
  fs.writeSync(2, 'patchelf-entry: error: dist/ is missing; run npm install, then npm run build\n');
  process.exit(2);
}

/** Loading a function from a cache takes time too, so each kind of run has a cache of its own. */
function kindOfRun(words) {
  if (words[0] === 'link' || words[0] === '--as-linker') return 'link';
  if (words.some((word) => word.startsWith('--') && !word.startsWith('--pad'))) return 'full';
  return words.some((word) => word.endsWith('.a')) ? 'archive' : 'cli';
}

// V8 checks only the length of the source, so the name carries the hash of the bundle.
const kind = kindOfRun(process.argv.slice(2));
const cachePath = `${dist}/${kind}-${bundle.hash}-${process.version}-${process.arch}.cache`;
const cache = openParts(cachePath);
const scripts = new Map();

/** By script, the functions that make its chunks. */
const makers = new Map();

function runScript(name) {
  if (makers.has(name)) return;
  const source = bundle.read(name).toString('latin1');
  const options = { filename: `${dist}/cli.js`, cachedData: cache?.read(name) };
  scripts.set(name, new Script(source, options));
  makers.set(name, scripts.get(name).runInThisContext());
  // The engine asks for these later. It may have changed V8's flags by then, and V8 takes no cache
  // that was made under others.
  if (name === 'engine') ENGINE_PARTS.filter((part) => cache?.has(part)).forEach(runScript);
}

const loaded = new Map();

/** A chunk is named `./SCRIPT/FILE`. */
function load(name) {
  if (loaded.has(name)) return loaded.get(name);
  if (!name.startsWith('./')) return require(name);
  const script = name.slice(2, name.lastIndexOf('/'));
  runScript(script);
  loaded.set(name, makers.get(script)[name](load, dist));
  return loaded.get(name);
}
load.resolve = require.resolve;

/** For a Node version, or NODE_OPTIONS, that the build did not see; if dist/ can be written. */
function wantsCache() {
  if (scripts.get('main').cachedDataRejected === false || process.execArgv.length > 0) return false;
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

module.exports = load('./main/main.js');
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
