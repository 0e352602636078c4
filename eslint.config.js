const js = require('@eslint/js');
const globals = require('globals');
const typescript = require('typescript-eslint');

module.exports = typescript.config(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  { files: ['test/**/*.js'], languageOptions: { globals: globals.jest } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: {
      // Const enums name sizes and field offsets, which can coincide.
      '@typescript-eslint/no-duplicate-enum-values': 'off',
      // Synchronous code loads a module on demand with it.
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
);
