/**
 * The engine is synchronous, so it loads a module on demand with `require`. esbuild makes chunks
 * only for `import()`, so each such module is given to it as an entry point.
 */
const fs = require('node:fs');
const path = require('node:path');

const fileOf = (directory, relative) => path.join(directory, `${relative}.ts`);

/** By file, the name of its chunk. */
function findRequiredModules(sources) {
  const names = new Map();
  for (const name of fs.readdirSync(sources, { recursive: true }).sort()) {
    if (!name.endsWith('.ts')) continue;
    const user = path.join(sources, name);
    for (const [, relative] of fs
      .readFileSync(user, 'utf8')
      .matchAll(/\brequire\('(\.[^']*)'\)/g)) {
      const file = fileOf(path.dirname(user), relative);
      names.set(
        file,
        path.relative(sources, file).slice(0, -'.ts'.length).replaceAll(path.sep, '-'),
      );
    }
  }
  return names;
}

/** An esbuild plugin that leaves those calls to the loader in bin/. */
function requireAsChunk(names) {
  return {
    name: 'require-as-chunk',
    setup(build) {
      build.onResolve({ filter: /^\./ }, ({ kind, resolveDir, path: relative }) => {
        if (kind !== 'require-call') return undefined;
        return { path: `./${names.get(fileOf(resolveDir, relative))}.js`, external: true };
      });
    },
  };
}

module.exports = { findRequiredModules, requireAsChunk };
