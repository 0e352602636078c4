module.exports = {
  testMatch: ['<rootDir>/test/**/*.test.js'],
  modulePathIgnorePatterns: ['<rootDir>/build'],
  transform: { '\\.ts$': '<rootDir>/test/support/transform-typescript.js' },
  testTimeout: 600_000,
};
