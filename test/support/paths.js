const path = require('node:path');

const ROOT = path.resolve(__dirname, '../..');

/** The path of a file under testdata/. */
const testdata = (...parts) => path.join(ROOT, 'testdata', ...parts);

module.exports = { ROOT, testdata };
