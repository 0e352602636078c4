/**
 * Compiles through a cache under build/, keyed by compiler, flags and content, which all test
 * files share. The objects returned are read-only: rewrite them to another place.
 */
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, testdata } = require('./paths');
const { run } = require('./run');
const { driver } = require('./toolchain');

const CACHE = path.join(ROOT, 'build/fixtures');
const isCxx = (file) => /\.(cc|cpp)$/.test(file);
const versions = new Map();

function versionOf(command) {
  if (!versions.has(command)) versions.set(command, run(command, ['--version']));
  return versions.get(command);
}

/** `files` maps names to contents: the source called `name`, and its headers. */
function compileCached(name, files, build) {
  const [command, ...target] = driver(build, isCxx(name));
  const object = `${path.parse(name).name}.o`;
  const args = [...target, ...(build.flags ?? []), '-c', name, '-o', object];
  const key = createHash('sha256').update(JSON.stringify([versionOf(command), args, files]));
  const directory = path.join(CACHE, key.digest('hex').slice(0, 24));
  const result = path.join(directory, object);
  if (fs.existsSync(result)) return result;

  // Test files run in parallel, so an entry appears in one step.
  fs.mkdirSync(CACHE, { recursive: true });
  const draft = fs.mkdtempSync(`${directory}-`);
  try {
    for (const [file, text] of Object.entries(files)) {
      fs.writeFileSync(path.join(draft, file), text);
    }
    run(command, [`-fdebug-prefix-map=${draft}=${directory}`, ...args], { cwd: draft });
    fs.chmodSync(path.join(draft, object), 0o444);
    fs.renameSync(draft, directory);
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    if (!fs.existsSync(result)) throw error;
  }
  return result;
}

/** Compiles a C, C++ or assembly file, which may include the `.h` files beside it. */
function compile(source, build = {}) {
  const { dir, base } = path.parse(source);
  const names = [base, ...fs.readdirSync(dir).filter((name) => name.endsWith('.h'))];
  const files = names.map((name) => [name, fs.readFileSync(path.join(dir, name), 'utf8')]);
  return compileCached(base, Object.fromEntries(files), build);
}

/** Compiles source text. The extension of `name` gives the language. */
function compileText(name, text, build = {}) {
  return compileCached(name, { [name]: text }, build);
}

/**
 * Compiles testdata/programs/NAME, and returns the build with `objects` and `cxx` added,
 * which is what `link`, `execute` and the harness take as options.
 */
function compileProgram(name, build = {}) {
  const directory = testdata('programs', name);
  const sources = fs.readdirSync(directory).filter((file) => !file.endsWith('.h'));
  const objects = sources.sort().map((file) => compile(path.join(directory, file), build));
  return { ...build, objects, cxx: sources.some(isCxx) };
}

module.exports = { compile, compileProgram, compileText };
