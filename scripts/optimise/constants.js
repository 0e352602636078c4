/** Writes out a module's numeric constants, which the bundler turns into variables. */
const ts = require('typescript');

const { SyntaxKind: Kind } = ts;
const OPERATORS = new Map([
  [Kind.PlusToken, (a, b) => a + b],
  [Kind.MinusToken, (a, b) => a - b],
  [Kind.AsteriskToken, (a, b) => a * b],
  [Kind.AsteriskAsteriskToken, (a, b) => a ** b],
  [Kind.SlashToken, (a, b) => a / b],
  [Kind.BarToken, (a, b) => a | b],
  [Kind.LessThanLessThanToken, (a, b) => a << b],
]);

/** What a name stands for, behind any import. */
function symbolOf(checker, node) {
  const symbol = checker.getSymbolAtLocation(node);
  return symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** Whether an identifier reads a variable, rather than declaring one or naming a property. */
function isUse(node) {
  const { name, propertyName, label } = node.parent;
  return ts.isIdentifier(node) && name !== node && propertyName !== node && label !== node;
}

class Constants {
  constructor(checker) {
    this.checker = checker;
  }

  replace(node) {
    const isName = ts.isIdentifier(node) ? isUse(node) : ts.isPropertyAccessExpression(node);
    if (!isName) return undefined;
    const value = this.valueOf(node);
    return Number.isFinite(value) && !Object.is(value, -0) ? `(${value})` : undefined;
  }

  valueOf(node) {
    if (ts.isNumericLiteral(node)) return Number(node.text);
    if (ts.isParenthesizedExpression(node)) return this.valueOf(node.expression);
    if (ts.isPrefixUnaryExpression(node) && node.operator === Kind.MinusToken)
      return this.apply((a) => -a, node.operand);
    if (ts.isBinaryExpression(node))
      return this.apply(OPERATORS.get(node.operatorToken.kind), node.left, node.right);
    if (ts.isPropertyAccessExpression(node)) return this.memberOfEnum(node);
    const declaration = ts.isIdentifier(node) && symbolOf(this.checker, node)?.valueDeclaration;
    if (!declaration || !ts.isVariableDeclaration(declaration)) return undefined;
    const { parent: list, initializer } = declaration;
    const isOfModule = list.flags & ts.NodeFlags.Const && ts.isSourceFile(list.parent.parent);
    return isOfModule && initializer ? this.valueOf(initializer) : undefined;
  }

  memberOfEnum({ expression, name }) {
    if (!ts.isIdentifier(expression)) return undefined;
    if (!(symbolOf(this.checker, expression)?.flags & ts.SymbolFlags.ConstEnum)) return undefined;
    const value = this.checker.getConstantValue(symbolOf(this.checker, name).valueDeclaration);
    return typeof value === 'number' ? value : undefined;
  }

  apply(operator, ...operands) {
    const values = operands.map((each) => this.valueOf(each));
    return operator && !values.includes(undefined) ? operator(...values) : undefined;
  }
}

module.exports = { Constants, isUse, symbolOf };
