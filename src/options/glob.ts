/**
 * Shell globs over symbol names. Names are not paths, so `*` matches `/` and leading dots, which
 * rules out the path-matching libraries. A regular expression with several `.*` can backtrack for
 * minutes on a long C++ name, so the pieces between stars are found one after the other instead.
 */

export interface Glob {
  /** The one name that matches, if the pattern has no wildcard. */
  readonly literal: string | undefined;
  test(name: string): boolean;
}

const POSIX_CLASSES: Record<string, string> = {
  alnum: 'A-Za-z0-9',
  alpha: 'A-Za-z',
  digit: '0-9',
  lower: 'a-z',
  space: '\\s',
  upper: 'A-Z',
  xdigit: '0-9A-Fa-f',
};

/** An escaped character, a bracket expression or a single character. */
const TOKEN = /\\.|\[[!^]?(?:\[:[a-z]+:\]|.)(?:\[:[a-z]+:\]|[^\]])*\]|./gsu;
const BRACKET_ITEM = /\[:([a-z]+):\]|(.)-(.)|./gsu;

const code = (character: string) => character.codePointAt(0)!;
const escape = (character: string) => `\\u{${code(character).toString(16)}}`;

function bracketSource(token: string): string {
  const negated = token.length > 3 && '!^'.includes(token[1]!);
  const items = token
    .slice(negated ? 2 : 1, -1)
    .replace(BRACKET_ITEM, (item, name?: string, from?: string, to?: string) => {
      if (name) return Object.hasOwn(POSIX_CLASSES, name) ? POSIX_CLASSES[name]! : '';
      if (from && to) return code(from) <= code(to) ? `${escape(from)}-${escape(to)}` : '';
      return escape(item);
    });
  return `[${negated ? '^' : ''}${items}]`;
}

function matchPieces(sources: string[]): Glob['test'] {
  const last = sources.length - 1;
  const pieces = sources.map(
    (source, index) => new RegExp(index === last ? `${source}$` : source, index ? 'gsu' : 'ysu'),
  );
  return (name) => {
    let position = 0;
    for (const piece of pieces) {
      piece.lastIndex = position;
      if (!piece.test(name)) return false;
      position = piece.lastIndex;
    }
    return true;
  };
}

export function compileGlob(pattern: string): Glob {
  const sources = [''];
  let text = '';
  let isLiteral = true;
  for (const [token] of pattern.matchAll(TOKEN)) {
    const isBracket = token.length > 1 && token.startsWith('[');
    if (token === '*' || token === '?' || isBracket) isLiteral = false;
    if (token === '*') {
      sources.push('');
      continue;
    }
    const character = token.length > 1 && token.startsWith('\\') ? token.slice(1) : token;
    text += character;
    sources.push(
      sources.pop() + (isBracket ? bracketSource(token) : token === '?' ? '.' : escape(character)),
    );
  }
  return isLiteral
    ? { literal: text, test: (name) => name === text }
    : { literal: undefined, test: matchPieces(sources) };
}
