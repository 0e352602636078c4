/**
 * The command line's bundle is one file of chunks, so that a run loads only the commands that it
 * uses. esbuild splits only into ES modules, which Node loads slowly and with no code cache. So
 * each becomes a function that returns its exports, in a script behind a line that names it:
 *
 *     //# ./main.js
 *     ({ "./main.js"(require, __dirname) { ...; return { main }; }, "./chunk.js"() { ... } });
 *
 * An import then copies its value, so no module may export a variable that changes.
 */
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

/** `outputFiles` are esbuild's. The result is in ASCII. */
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
  return [...scripts]
    .map(([name, chunks]) => `//# ${name}\n({${chunks.join(',\n')}});\n`)
    .join('')
    .replace(/[\u0080-\uffff]/g, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

module.exports = { joinChunks };
