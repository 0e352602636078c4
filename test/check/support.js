/** Builds files for `check`, damages them, and reads its verdicts. Places come from binutils. */
const fs = require('node:fs');
const path = require('node:path');
const library = require('../../src');
const { gnuTool, run, tempFile } = require('../support');

const check = (file, options) => library.check(fs.readFileSync(file), options);
const inspect = (file, options) => library.inspect(fs.readFileSync(file), options);
const functionsOf = (result) => result.objects.flatMap((object) => object.functions);
const notesOf = (result) => result.objects.flatMap(({ notes }) => notes.map(({ code }) => code));

/** One line for each problem. */
function problemsOf(result) {
  const lines = (name, problems) =>
    problems.map(({ expected, found }) => `${name}: expected ${expected}, found ${found}`);
  return result.objects.flatMap(({ functions, problems }) => [
    ...functions.flatMap((each) => lines(each.demangled, each.problems)),
    ...lines('file', problems),
  ]);
}

function failedNames(result) {
  const failed = functionsOf(result).filter(({ status }) => status === 'failed');
  return failed.map(({ name }) => name).sort();
}

async function expectPass(file, options) {
  const result = await check(file, options);
  expect(problemsOf(result)).toEqual([]);
  expect(result.ok).toBe(true);
  return result;
}

/** Expects exactly one problem, which `pattern` matches. */
async function expectProblem(file, options, pattern) {
  const result = await check(file, options);
  expect(problemsOf(result)).toEqual([expect.stringMatching(pattern)]);
  expect(result.ok).toBe(false);
}

async function rewritten(file, options) {
  const { bytes } = await library.rewrite(fs.readFileSync(file), options);
  return tempFile(path.basename(file), bytes);
}

const rewrittenAll = (files, options) => Promise.all(files.map((file) => rewritten(file, options)));

/** A copy that GNU objcopy has changed. */
function objcopy(file, arch, ...args) {
  const copy = tempFile(path.basename(file), '');
  run(gnuTool(arch, 'objcopy'), [...args, file, copy]);
  return copy;
}

const stripped = (file, arch) => objcopy(file, arch, '--strip-all');

function archiveOf(objects) {
  const archive = tempFile('lib.a', '!<arch>\n');
  run('ar', ['qcS', archive, ...objects]);
  return archive;
}

/** Each section's `{ name, address, offset, size }`, by index. */
function sectionsOf(file) {
  const rows = run('readelf', ['-SW', file]).matchAll(
    /\[ *(\d+)\] (\S+) +\S+ +(\w{16}) (\w+) (\w+)/g,
  );
  const sections = [];
  for (const [, index, name, ...numbers] of rows) {
    const [address, offset, size] = numbers.map((text) => parseInt(text, 16));
    sections[index] = { name, address, offset, size };
  }
  return sections;
}

const sectionOf = (file, name) => sectionsOf(file).find((section) => section?.name === name);

/** The symbol's `{ address, size }`, and its `offset` in the file. */
function symbolOf(file, name) {
  const rows = run('readelf', ['-sW', file]).split('\n');
  const fields = rows.map((row) => row.trim().split(/ +/)).find((row) => row[7] === name);
  const section = sectionsOf(file)[fields[6]];
  const address = parseInt(fields[1], 16);
  return { address, size: Number(fields[2]), offset: address - section.address + section.offset };
}

/** A copy with `bytes` at the file offset `offset`. */
function patched(file, offset, bytes) {
  const content = fs.readFileSync(file);
  content.set(bytes, offset);
  return tempFile(path.basename(file), content);
}

/** The file offsets at which `bytes` occur in the symbol. */
function occurrences(file, name, bytes) {
  const { offset, size } = symbolOf(file, name);
  const content = fs.readFileSync(file).subarray(0, offset + size);
  const found = [];
  for (let at = offset - 1; (at = content.indexOf(Buffer.from(bytes), at + 1)) >= 0;)
    found.push(at);
  return found;
}

module.exports = {
  archiveOf,
  check,
  expectPass,
  expectProblem,
  failedNames,
  functionsOf,
  inspect,
  notesOf,
  objcopy,
  occurrences,
  patched,
  problemsOf,
  rewritten,
  rewrittenAll,
  sectionOf,
  stripped,
  symbolOf,
};
