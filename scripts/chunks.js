/**
 * The command line's bundle is one file of chunks, so that a run loads only the commands that it
 * uses. esbuild splits only into ES modules, which Node loads slowly and with no code cache. So
 * each becomes a function that returns its exports, in one of a few scripts:
 *
 *     //["HASH", ["./main.js", SIZE], ...]
 *     ({ "./main.js"(require, __dirname) { ...; return { main }; }, "./chunk.js"() { ... } });
 *
 * An import then copies its value, so no module may export a variable that changes.
 */
const { createHash } = require('node:crypto');
const path = require('node:path');
const ts = require('typescript');

/** Loading a script takes time, so the chunks below this size share that of the entry. */
const SMALLEST_SCRIPT = 64 * 1024;
const ENTRY = './main.js';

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

function convert(statement, assigned) {
  if (ts.isImportDeclaration(statement)) {
    const { importClause, moduleSpecifier } = statement;
    const value = `require(${moduleSpecifier.getText()});`;
    if (!importClause) return value;
    // Only a CommonJS package has a default here, which is all that it exports.
    if (importClause.name) return `const ${importClause.name.text}=${value}`;
    const pairs = pairsOf(importClause.namedBindings);
    const pattern = pairs.map(([taken, given]) => (taken === given ? given : `${taken}:${given}`));
    return `const{${pattern}}=${value}`;
  }
  if (ts.isExportDeclaration(statement)) {
    const pairs = pairsOf(statement.exportClause);
    const changing = pairs.find(([taken]) => assigned.has(taken));
    if (changing) throw new Error(`${changing[0]} is exported, and changes`);
    return `return{${pairs.map(([taken, given]) => (taken === given ? given : `${given}:${taken}`))}};`;
  }
  return statement.getFullText();
}

const inAscii = (text) =>
  text.replace(/[\u0080-\uffff]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** `outputFiles` are esbuild's. */
function joinChunks(outputFiles) {
  const scripts = new Map([[ENTRY, []]]);
  for (const { path: written, text } of outputFiles) {
    const name = `./${path.basename(written)}`;
    const file = ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true);
    const assigned = assignedNames(file);
    const code = file.statements.map((each) => convert(each, assigned)).join('');
    const chunk = `"${name}"(require, __dirname) {'use strict';${code}}`;
    if (code.length < SMALLEST_SCRIPT) scripts.get(ENTRY).push(chunk);
    else scripts.set(name, [chunk]);
  }
  const parts = [...scripts.values()].map((chunks) => inAscii(`({${chunks.join(',\n')}});\n`));
  const sizes = [...scripts.keys()].map((name, at) => [name, parts[at].length]);
  const hash = createHash('sha256').update(parts.join('')).digest('hex').slice(0, 16);
  return `//${JSON.stringify([hash, ...sizes])}\n${parts.join('')}`;
}

module.exports = { joinChunks };
