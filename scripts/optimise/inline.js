/**
 * Puts the body of a small function, method or getter in the place of its call:
 *
 *     symbols.section(table.symbol(i))   becomes   ($0 = table.words[i * 6 + 3], symbols.sections[$0])
 *
 * The receiver and the arguments are evaluated once and in order, into temporaries of the calling
 * function. Only what cannot change is written in a parameter's place directly.
 */
const ts = require('typescript');
const { isUse, symbolOf } = require('./constants');
const { SmallFunctions } = require('./small-functions');

/**
 * Where text will stand.
 * - `frame` counts the temporaries of the enclosing function, of which those below `free` are taken.
 * - Inside an inlined body, `site` is the outermost call, and `names` has the text for each of the
 *   body's variables and for `this`.
 */
const scopeOfFunction = () => ({ frame: { size: 0 }, free: 0 });

class Inliner {
  constructor(program, constants, print) {
    this.checker = program.getTypeChecker();
    this.constants = constants;
    this.print = print;
    this.small = new SmallFunctions(program, constants);
  }

  /** `scope` is undefined outside a function's body, where there is no place for temporaries. */
  replace(node, scope, copy) {
    const { parent } = node;
    if (ts.isSourceFile(node)) return undefined;
    if (ts.isFunctionLike(node) || ts.isClassLike(node)) return copy(node, undefined);
    if (ts.isFunctionLike(parent) && parent.body === node && !scope) return this.body(node, copy);
    if (!scope) return undefined;
    if (scope.names && node.kind === ts.SyntaxKind.ThisKeyword) return scope.names.get('this');
    if (ts.isIdentifier(node))
      return isUse(node) ? scope.names?.get(symbolOf(this.checker, node)) : undefined;
    if (ts.isVariableDeclaration(node)) return this.destructuring(node, scope);
    const call = this.small.callAt(node, scope.site ?? node);
    return call ? this.inline(call, node, scope) : undefined;
  }

  body(node, copy) {
    const scope = scopeOfFunction();
    const text = ts.isBlock(node) ? copy(node, scope) : this.print(node, scope);
    if (scope.frame.size === 0) return text;
    const declared = `var ${Array.from({ length: scope.frame.size }, (_, at) => `$${at}`)};`;
    return ts.isBlock(node) ? `{${declared}${text.slice(1)}` : `{${declared} return (${text}); }`;
  }

  /** Takes `const { a, b } = object` apart, if one of them is a getter that can be inlined. */
  destructuring(node, scope) {
    const { name, initializer } = node;
    const fields = initializer && this.small.fieldsOf(name, initializer);
    if (!fields || !fields.some(({ getter }) => getter && this.small.fits(getter, node)))
      return undefined;
    const steps = [];
    const inner = { ...scope };
    const object = this.bind(initializer, inner, steps);
    const declared = fields.map(({ variable, key, getter }) => {
      const value =
        getter && this.small.fits(getter, node)
          ? this.expand(getter, new Map([['this', object]]), node, inner)
          : `${object}.${key}`;
      return `${variable.getText()} = (${[...steps.splice(0), value]})`;
    });
    return declared.join();
  }

  inline({ callee, receiver, args }, node, outer) {
    const scope = { ...outer };
    const steps = [];
    const names = new Map();
    if (receiver) names.set('this', this.bind(receiver, scope, steps));
    const values = args.map((each) => this.bind(each, scope, steps));
    const inner = { ...scope, names, site: scope.site ?? node };
    callee.parameters.forEach(({ name }, at) => this.declare(name, name, values[at], inner, steps));
    return `(${[...steps, this.statements(callee.body.statements, inner)]})`;
  }

  /** The text that stands for the value of `node` once `steps` have run. */
  bind(node, scope, steps) {
    const text = this.print(node, scope);
    return this.small.isFixed(node) ? `(${text})` : this.keep(text, scope, steps);
  }

  /** Gives `value` to a name, or its fields to those of a pattern. `typed` is a node of its type. */
  declare(name, typed, value, scope, steps) {
    const { names, site } = scope;
    if (ts.isIdentifier(name)) names.set(symbolOf(this.checker, name), value);
    for (const { variable, key, getter } of this.small.fieldsOf(name, typed) ?? []) {
      const field =
        getter && this.small.fits(getter, site)
          ? this.expand(getter, new Map([['this', value]]), site, scope)
          : `${value}.${key}`;
      names.set(symbolOf(this.checker, variable), this.keep(field, scope, steps));
    }
  }

  keep(text, scope, steps) {
    const temporary = `$${scope.free++}`;
    scope.frame.size = Math.max(scope.frame.size, scope.free);
    steps.push(`${temporary} = (${text})`);
    return temporary;
  }

  expand(callee, names, node, { frame, free, site = node }) {
    return this.statements(callee.body.statements, { frame, free, site, names });
  }

  /** One expression that does what the statements do, and has the value that they return. */
  statements([first, ...rest], scope) {
    const print = (node) => `(${this.print(node, scope)})`;
    if (!first) return 'void 0';
    if (ts.isReturnStatement(first)) return first.expression ? print(first.expression) : 'void 0';
    if (ts.isIfStatement(first) && ts.isReturnStatement(first.thenStatement)) {
      const taken = this.statements([first.thenStatement], scope);
      return `(${print(first.expression)} ? ${taken} : ${this.statements(rest, scope)})`;
    }
    const steps = [];
    if (ts.isExpressionStatement(first)) steps.push(print(first.expression));
    else if (ts.isIfStatement(first)) {
      const [taken, other] = [first.thenStatement, first.elseStatement].map((branch) =>
        this.statements(branch?.statements ?? [branch], scope),
      );
      steps.push(`(${print(first.expression)} ? ${taken} : ${other})`);
    }
    for (const { name, initializer } of first.declarationList?.declarations ?? []) {
      const value = this.bind(initializer, scope, steps);
      this.declare(name, initializer, value, scope, steps);
    }
    return `(${[...steps, this.statements(rest, scope)]})`;
  }
}

module.exports = { Inliner };
