/**
 * The command line's bundle is one file of chunks, so that a run loads only the commands that it
 * uses. esbuild splits only into ES modules, which Node loads slowly and with no code cache. So
 * each becomes a function that returns its exports, in one of a few scripts:
 *
 *     //["HASH", ["main", SIZE], ...]
 *     ({ "./main/main.js"(require, __dirname) { ...; return { main }; }, "./main/chunk.js"... });
 *
 * An import then copies its value, so no module may export a variable that changes.
 */
const { createHash } = require('node:crypto');
const path = require('node:path');
const ts = require('typescript');

/**
 * Loading a script takes time, so the chunks that are needed together share one. A chunk goes into
 * the first script for which every pattern matches a chunk that imports it, however indirectly.
 */
const SCRIPTS = [
  ['main', /^main/],
  ['main', /^(link|commands)-/, /^rewrite-[A-Z\d]{8}/],
  ['link', /^(link|commands)-/],
  ['engine', /^rewrite-[A-Z\d]{8}/],
  ['x86', /^x86-/],
  ['aarch64', /^aarch64-/],
  ['features', /^rewrite-/],
  ['check', /^(check|inspect)-/],
  ['others'],
];

function assignedNames(file) {
  const names = new Set();
  (function visit(node) {
    if (ts.isIdentifier(node) && node.parent.name !== node && ts.isAssignmentTarget(node))
      names.add(node.text);
    else if (ts.isShorthandPropertyAssignment(node) && ts.isAssignmentTarget(node.name))
      names.add(node.name.text);
    ts.forEachChild(node, visit);
  })(file);
  return names;
}

/** `a as b` of an import or an export: what it takes, and the name that it gives. */
const pairsOf = (list) =>
  list.elements.map(({ name, propertyName = name }) => [propertyName.text, name.text]);

/** Only other chunks import a shared one. They take from an array, which is quicker to make. */
const isShared = (name) => name.startsWith('chunk-');

function exportsOf(file) {
  const statement = file.statements.find(ts.isExportDeclaration);
  return statement ? pairsOf(statement.exportClause) : [];
}

function convert(statement, assigned, name, files) {
  if (ts.isImportDeclaration(statement)) {
    const { importClause, moduleSpecifier } = statement;
    const value = `require(${moduleSpecifier.getText()});`;
    if (!importClause) return value;
    // Only a CommonJS package has a default here, which is all that it exports.
    if (importClause.name) return `const ${importClause.name.text}=${value}`;
    const pairs = pairsOf(importClause.namedBindings);
    const from = path.basename(moduleSpecifier.text);
    const order = isShared(from) && exportsOf(files.get(from)).map(([, given]) => given);
    for (const pair of order ? pairs : []) pair[0] = order.indexOf(pair[0]);
    const pattern = pairs.map(([taken, given]) => (taken === given ? given : `${taken}:${given}`));
    return `const{${pattern}}=${value}`;
  }
  if (ts.isExportDeclaration(statement)) {
    const pairs = pairsOf(statement.exportClause);
    const changing = pairs.find(([taken]) => assigned.has(taken));
    if (changing) throw new Error(`${changing[0]} is exported, and changes`);
    if (isShared(name)) return `return[${pairs.map(([taken]) => taken)}];`;
    return `return{${pairs.map(([taken, given]) => (taken === given ? given : `${given}:${taken}`))}};`;
  }
  return statement.getFullText();
}

const inAscii = (text) =>
  text.replace(/[\u0080-\uffff]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** By the name of each chunk, that of its script. `files` are the parsed chunks, by name. */
function assignScripts(files) {
  const importedBy = (pattern) => {
    const names = new Set([...files.keys()].filter((name) => pattern.test(name)));
    for (const name of names) {
      const imports = files.get(name)?.statements.filter(ts.isImportDeclaration) ?? [];
      for (const { moduleSpecifier } of imports) names.add(path.basename(moduleSpecifier.text));
    }
    return names;
  };
  const rules = SCRIPTS.map(([script, ...patterns]) => [script, patterns.map(importedBy)]);
  const scriptOf = (name) => rules.find(([, sets]) => sets.every((set) => set.has(name)))[0];
  return new Map([...files.keys()].map((name) => [name, scriptOf(name)]));
}

/** `outputFiles` are esbuild's. */
function joinChunks(outputFiles) {
  const files = new Map(
    outputFiles.map(({ path: written, text }) => [
      path.basename(written),
      ts.createSourceFile(written, text, ts.ScriptTarget.Latest, true),
    ]),
  );
  const scriptOf = assignScripts(files);
  const withScript = (text, name) =>
    scriptOf.has(name) ? `"./${scriptOf.get(name)}/${name}"` : text;
  const scripts = new Map(SCRIPTS.map(([script]) => [script, []]));
  for (const [name, file] of files) {
    const assigned = assignedNames(file);
    const code = file.statements.map((each) => convert(each, assigned, name, files)).join('');
    const chunk = `"./${name}"(require, __dirname) {'use strict';${code}}`;
    scripts.get(scriptOf.get(name)).push(chunk.replace(/"\.\/([\w-]+\.js)"/g, withScript));
  }
  const parts = [...scripts.values()].map((chunks) => inAscii(`({${chunks.join(',\n')}});\n`));
  const sizes = [...scripts.keys()].map((name, at) => [name, parts[at].length]);
  const hash = createHash('sha256').update(parts.join('')).digest('hex').slice(0, 16);
  return `//${JSON.stringify([hash, ...sizes])}\n${parts.join('')}`;
}

module.exports = { joinChunks };
