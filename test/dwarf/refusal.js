const fs = require('node:fs');
const { patchelfEntry, tempFile } = require('../support');

/** Expects that the object is refused by name and left whole. Returns the message. */
function refusal(object, ...args) {
  const copy = tempFile('refused.o', fs.readFileSync(object));
  const { status, stderr } = patchelfEntry([...args, copy]);
  expect(stderr).toContain('refused.o');
  expect(status).toBe(2);
  expect(fs.readFileSync(copy).equals(fs.readFileSync(object))).toBe(true);
  return stderr;
}

module.exports = { refusal };
