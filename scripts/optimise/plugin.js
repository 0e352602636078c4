/**
 * A build step that does early what V8's optimiser would do late. Most runs end before that has
 * compiled the engine, and until then each call, iterator and named constant costs what it seems
 * to. The source keeps its small functions and plain loops; the bundle has them written out.
 *
 * Invariant: a step replaces only what the type checker resolves beyond doubt, with code that
 * evaluates the same things in the same order. All else is copied as it is.
 */
const ts = require('typescript');
const { Constants } = require('./constants');
const { Inliner } = require('./inline');
const { indexLoop } = require('./loops');

/** `print` gives a node's new text. `scope` is the inliner's, and says where the text will stand. */
function printerFor(program) {
  const checker = program.getTypeChecker();
  const constants = new Constants(checker);
  const inliner = new Inliner(program, constants, print);

  function copy(node, scope) {
    const { text } = node.getSourceFile();
    let result = '';
    let at = node.getStart();
    ts.forEachChild(node, (child) => {
      result += text.slice(at, child.getStart()) + print(child, scope);
      at = child.end;
    });
    return result + text.slice(at, node.end);
  }

  function print(node, scope) {
    if (ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node)) return node.getText();
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) return node.getText();
    if (ts.isEnumDeclaration(node)) return node.getText();
    return (
      constants.replace(node) ??
      inliner.replace(node, scope, copy) ??
      indexLoop(checker, node, (part) => print(part, scope)) ??
      copy(node, scope)
    );
  }
  return print;
}

/** An esbuild plugin for the sources that `configFile` lists. */
function optimise(configFile) {
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic() {} };
  const { fileNames, options } = ts.getParsedCommandLineOfConfigFile(configFile, {}, host);
  const program = ts.createProgram(fileNames, options);
  const print = printerFor(program);
  const printed = new Map();
  return {
    name: 'optimise',
    setup(build) {
      build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        if (!printed.has(path)) printed.set(path, print(program.getSourceFile(path), undefined));
        return { contents: printed.get(path), loader: 'ts' };
      });
    },
  };
}

module.exports = { optimise };
