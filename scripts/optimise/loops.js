/**
 * Gives `for...of` over an array an index. An iterator costs calls for every element, and makes its
 * function slower to optimise. Both loops read the length anew each time, so they do the same.
 */
const ts = require('typescript');

function isIndexed(checker, expression) {
  const type = checker.getTypeAtLocation(expression);
  return (
    checker.isArrayType(type) || checker.isTupleType(type) || type.symbol?.name === 'Int32Array'
  );
}

function indexLoop(checker, node, print) {
  if (!ts.isForOfStatement(node) || node.awaitModifier) return undefined;
  const { initializer, expression, statement } = node;
  if (!isIndexed(checker, expression)) return undefined;
  return (
    `for (let $index = 0, $list = ${print(expression)}; $index < $list.length; $index++) ` +
    `{ ${print(initializer)} = $list[$index]; ${print(statement)} }`
  );
}

module.exports = { indexLoop };
