/** Decides which calls `inline.js` may replace: those whose callee is certain, small and simple. */
const ts = require('typescript');
const { isUse, symbolOf } = require('./constants');

/**
 * In nodes of the syntax tree. Larger bodies gain little, and make the bundle slower to load. A
 * function whose comment says `@inline` may have any size.
 */
const LARGEST_BODY = 45;

const UNFINISHED = Symbol('unfinished');

function* nodesIn(node) {
  yield node;
  const children = [];
  ts.forEachChild(node, (child) => void (ts.isTypeNode(child) || children.push(child)));
  for (const child of children) yield* nodesIn(child);
}

const isPlainName = ({ name, initializer, dotDotDotToken }) =>
  ts.isIdentifier(name) && !initializer && !dotDotDotToken;

const hasModifier = (node, flags) => (ts.getCombinedModifierFlags(node) & flags) !== 0;

const isConstant = (declaration) =>
  (ts.getCombinedNodeFlags(declaration) & ts.NodeFlags.Const) !== 0;

class SmallFunctions {
  constructor(program, constants) {
    this.checker = program.getTypeChecker();
    this.constants = constants;
    /** For each function that was looked at: the outer names that it uses, or null if it is unfit. */
    this.outerNames = new Map();
    /** Variables and members that something assigns to. */
    this.assigned = new Set();
    /** Classes for which an object of another class may stand. */
    this.open = new Set();
    for (const file of program.getRootFileNames()) this.survey(program.getSourceFile(file));
  }

  survey(file) {
    const { checker } = this;
    for (const node of nodesIn(file)) {
      if (ts.isClassLike(node)) {
        for (const { expression } of node.heritageClauses?.flatMap(({ types }) => types) ?? [])
          this.open.add(symbolOf(checker, expression)?.valueDeclaration);
      } else if (ts.isObjectLiteralExpression(node)) {
        const wanted = checker.getContextualType(node);
        for (const type of wanted?.isUnion() ? wanted.types : [wanted])
          this.open.add(type?.symbol?.valueDeclaration);
      } else if (ts.isExpression(node) && ts.isAssignmentTarget(node)) {
        this.assigned.add(
          ts.isShorthandPropertyAssignment(node.parent)
            ? checker.getShorthandAssignmentValueSymbol(node.parent)
            : symbolOf(checker, node),
        );
      }
    }
  }

  /** The callee, receiver and arguments, if `node` is a call that can be written out at `site`. */
  callAt(node, site) {
    const call = this.resolve(node);
    return call && this.fits(call.callee, site) ? call : null;
  }

  resolve(node) {
    const isCall = ts.isCallExpression(node);
    const name = isCall ? node.expression : node;
    const receiver = ts.isPropertyAccessExpression(name) ? name.expression : undefined;
    if (!(receiver || (isCall && ts.isIdentifier(name))) || ts.isOptionalChain(node)) return null;
    if (receiver?.kind === ts.SyntaxKind.SuperKeyword || ts.isAssignmentTarget(node)) return null;
    // A getter's result that is called would get another `this`.
    if (ts.isCallExpression(node.parent) && node.parent.expression === node) return null;
    const callee = receiver
      ? this.memberOf(receiver, name.name.text, isCall ? ts.isMethodDeclaration : ts.isGetAccessor)
      : symbolOf(this.checker, name)?.declarations?.find(ts.isFunctionDeclaration);
    const args = isCall ? node.arguments : [];
    if (callee?.parameters.length !== args.length || args.some(ts.isSpreadElement)) return null;
    return { callee, receiver, args };
  }

  /** The one declaration that `receiver.key` can mean when the program runs. */
  memberOf(receiver, key, isOfKind) {
    const type = this.checker.getTypeAtLocation(receiver);
    const parts = type.isIntersection() ? type.types : [type];
    const symbol = this.checker.getPropertyOfType(this.checker.getApparentType(type), key);
    const member = symbol?.declarations?.find(isOfKind);
    if (!member || !ts.isClassDeclaration(member.parent) || this.open.has(member.parent))
      return undefined;
    // A union, `Pick` and their like have the member's declaration, but allow other objects.
    if (!parts.some((part) => part.symbol?.valueDeclaration === member.parent)) return undefined;
    if (ts.isMethodDeclaration(member) && this.assigned.has(symbol)) return undefined;
    return hasModifier(member, ts.ModifierFlags.Static) ? undefined : member;
  }

  /** What a flat pattern such as `{ a, b: c }` takes from `object`. */
  fieldsOf(pattern, object) {
    if (!ts.isObjectBindingPattern(pattern) || pattern.elements.length === 0) return undefined;
    const isPlain = (each) => isPlainName(each) && ts.isIdentifier(each.propertyName ?? each.name);
    if (!pattern.elements.every(isPlain)) return undefined;
    return pattern.elements.map(({ name, propertyName = name }) => ({
      variable: name,
      key: propertyName.text,
      getter: this.memberOf(object, propertyName.text, ts.isGetAccessor),
    }));
  }

  /** Whether `node` has the same value whenever it is evaluated, and evaluating it does nothing. */
  isFixed(node) {
    if (ts.isNonNullExpression(node)) return this.isFixed(node.expression);
    if (node.kind === ts.SyntaxKind.ThisKeyword || ts.isStringLiteral(node)) return true;
    if (this.constants.valueOf(node) !== undefined) return true;
    const symbol = ts.isIdentifier(node) && symbolOf(this.checker, node);
    const declaration = symbol && symbol.valueDeclaration;
    if (!declaration) return false;
    return isConstant(declaration) || (ts.isParameter(declaration) && !this.assigned.has(symbol));
  }

  /** Whether the body can be one expression, whose outer names mean at `site` what they meant. */
  fits(callee, site) {
    return this.outerNamesOf(callee)?.every((name) => this.meansTheSame(name, site)) ?? false;
  }

  outerNamesOf(callee) {
    if (!this.outerNames.has(callee)) {
      this.outerNames.set(callee, UNFINISHED);
      this.outerNames.set(callee, this.findOuterNames(callee));
    }
    return this.outerNames.get(callee);
  }

  meansTheSame(name, site) {
    const { checker } = this;
    // A call that is written out in its turn leaves no name behind.
    if (name.parent.expression === name && this.callAt(name.parent, site)) return true;
    const there = checker.resolveName(name.text, site, ts.SymbolFlags.Value, false);
    if (!there || there.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration)) return false;
    const isAlias = there.flags & ts.SymbolFlags.Alias;
    const meant = checker.getExportSymbolOfSymbol(
      isAlias ? checker.getAliasedSymbol(there) : there,
    );
    return meant === symbolOf(checker, name);
  }

  findOuterNames(callee) {
    const { body, parameters, asteriskToken } = callee;
    if (!body || asteriskToken || hasModifier(callee, ts.ModifierFlags.Async)) return null;
    const isFlat = (each) => !each.initializer && this.fieldsOf(each.name, each.name);
    if (!parameters.every((each) => isPlainName(each) || isFlat(each))) return null;
    if (!body.statements.every((each) => this.isSimple(each))) return null;
    const nodes = [...nodesIn(body)];
    const isWanted = ts.getJSDocTags(callee).some(({ tagName }) => tagName.text === 'inline');
    if ((nodes.length > LARGEST_BODY && !isWanted) || nodes.some(needsItsOwnFunction)) return null;
    // One function of each recursion stays, so that writing out the others comes to an end.
    const called = nodes.flatMap((node) => this.resolve(node)?.callee ?? []);
    if (called.some((each) => this.outerNamesOf(each) === UNFINISHED)) return null;
    const names = [];
    for (const node of nodes.filter(isUse)) {
      const symbol = symbolOf(this.checker, node);
      const declaration = symbol?.valueDeclaration;
      if (node.text === 'arguments') return null;
      if (declaration && ts.findAncestor(declaration, (each) => each === callee)) {
        if (this.assigned.has(symbol)) return null;
      } else if (
        (this.constants.replace(node) ?? this.constants.replace(node.parent)) === undefined
      )
        names.push(node);
    }
    return names;
  }

  isSimple(statement) {
    if (ts.isReturnStatement(statement) || ts.isExpressionStatement(statement)) return true;
    if (ts.isIfStatement(statement) && ts.isReturnStatement(statement.thenStatement))
      return !statement.elseStatement;
    if (ts.isIfStatement(statement)) return isOnlyEffects(statement);
    if (!ts.isVariableStatement(statement)) return false;
    return statement.declarationList.declarations.every(
      (each) =>
        isConstant(each) &&
        (ts.isIdentifier(each.name) || this.fieldsOf(each.name, each.initializer)),
    );
  }
}

/** Whether it only evaluates expressions, some of them under conditions. */
function isOnlyEffects(statement) {
  if (ts.isBlock(statement)) return statement.statements.every(isOnlyEffects);
  if (!ts.isIfStatement(statement)) return ts.isExpressionStatement(statement);
  const { thenStatement, elseStatement = thenStatement } = statement;
  return isOnlyEffects(thenStatement) && isOnlyEffects(elseStatement);
}

/** A closure would share the caller's temporaries, and an object gets its shape from its literal. */
function needsItsOwnFunction(node) {
  return (
    ts.isFunctionLike(node) ||
    ts.isClassLike(node) ||
    ts.isObjectLiteralExpression(node) ||
    ts.isTemplateExpression(node) ||
    node.kind === ts.SyntaxKind.SuperKeyword
  );
}

module.exports = { SmallFunctions };
