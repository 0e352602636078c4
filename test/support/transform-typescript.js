// Lets unit tests require() the TypeScript sources.
const { transformSync } = require('esbuild');
const { compilerOptions } = require('../../tsconfig.json');

module.exports = {
  process(source, sourcefile) {
    return transformSync(source, {
      loader: 'ts',
      format: 'cjs',
      target: 'node20',
      supported: { 'dynamic-import': false },
      sourcemap: 'inline',
      sourcefile,
      tsconfigRaw: { compilerOptions },
    });
  },
};
