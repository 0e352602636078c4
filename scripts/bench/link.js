/** What rewriting at the link adds to a whole build, and to one link against large libraries. */
const fs = require('node:fs');
const path = require('node:path');
const { compileText, run, tempDir } = require('../../test/support');
const { sourceDirectory } = require('./inputs');
const { env, medians } = require('./measure');

const USES_BOTH = `#include <iostream>
#include <openssl/evp.h>
int main() { std::cout << EVP_MD_get_size(EVP_sha256()) << std::endl; }`;

const BUILDS = 7;
const LINKS_PER_BUILD = 3;

const flagsFor = (command, ...options) =>
  run(command, ['ldflags', '-q', ...options], {
    env: { ...env, XDG_STATE_HOME: tempDir() },
  }).trim();

function cpuSeconds(command, cwd) {
  const file = path.join(tempDir(), 'cpu');
  run('time', ['-f', '%U %S', '-o', file, ...command], { cwd, env });
  const [user, system] = fs.readFileSync(file, 'utf8').split(' ');
  return Number(user) + Number(system);
}

/**
 * As Lua's own Makefile: one archive and two programs. The compiles are the same either way. The
 * machine's speed changes within seconds, so the three steps take turns, and each counts by its mean.
 */
function buildOfLua(command, features) {
  const cwd = tempDir();
  const source = sourceDirectory('lua');
  const sources = fs.readdirSync(source).filter((name) => name.endsWith('.c'));
  const members = sources.filter((name) => !/^luac?\.c$/.test(name));
  const paths = sources.map((name) => path.join(source, name));
  const compiling = () =>
    cpuSeconds(['gcc', '-O2', '-w', '-DLUA_USE_POSIX', '-c', ...paths], cwd) +
    cpuSeconds(['ar', 'rcs', 'liblua.a', ...members.map((name) => name.replace(/c$/, 'o'))], cwd);
  const linking = (flags) =>
    cpuSeconds(
      ['sh', '-ec', `for main in lua luac; do gcc ${flags} $main.o liblua.a -lm; done`],
      cwd,
    );
  const cold = () => linking(flagsFor(command, ...features, '--cache-dir', tempDir()));
  let [shared, ours, plain] = [0, 0, 0];
  for (let round = 0; round < BUILDS; round++) {
    shared += compiling();
    for (let link = 0; link < LINKS_PER_BUILD; link++) {
      ours += cold() / LINKS_PER_BUILD;
      plain += linking('') / LINKS_PER_BUILD;
    }
  }
  return [(shared + ours) / BUILDS, (shared + plain) / BUILDS];
}

/** Wall times in seconds. */
function largeLink(command, features) {
  const object = compileText('both.cc', USES_BOTH, { flags: ['-O2'] });
  const output = path.join(tempDir(), 'program');
  const args = [object, '-l:libcrypto.a', '-static-libstdc++', '-o', output];
  const options = [...features, '--cache-dir', tempDir()];
  const linked = [command, 'link', '-q', ...options, '--', 'g++', ...args];
  const start = performance.now();
  run(linked[0], linked.slice(1), { env });
  const first = (performance.now() - start) / 1000;
  const flagged = ['g++', ...flagsFor(command, ...options).split(' '), ...args];
  const commands = [['g++', ...args], ['node', '-e', '0'], flagged, linked];
  const [plain, node, ldflags, link] = medians(commands, { rounds: 31 });
  return { first, plain, node, ldflags, link };
}

module.exports = { buildOfLua, largeLink };
