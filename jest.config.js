module.exports = {
  testMatch: ['<rootDir>/test/**/*.test.js'],
  modulePathIgnorePatterns: ['<rootDir>/build'],
  // Capstone and Keystone load through import(), which jest runs only once it is a require().
  transform: { '(\\.ts|stone-wasm/.*\\.cjs)$': '<rootDir>/test/support/transform-typescript.js' },
  transformIgnorePatterns: ['/node_modules/(?!(cap|key)stone-wasm/)'],
  testTimeout: 600_000,
};
