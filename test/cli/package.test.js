/** Installs the working tree as users would, outside the checkout, and uses what was installed. */
const fs = require('node:fs');
const path = require('node:path');
const { longName, optionKeys } = require('../../src/options/table');
const { ROOT, run, findLibrary } = require('../support');
const { SILENT_SUCCESS, objectWith, project } = require('./project');

const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];

/** A repository of its own, so that packing rebuilds no dist/ that other tests are running. */
function copyOfRepository() {
  const copy = project();
  const files = run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of files.split('\0').slice(0, -1)) {
    if (fs.existsSync(path.join(ROOT, file))) fs.cpSync(path.join(ROOT, file), copy.at(file));
  }
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  copy.tool('git', 'init', '-q');
  copy.tool('git', 'add', '.');
  copy.tool('git', ...identity, '-c', 'commit.gpgsign=false', 'commit', '-qm', 'Snapshot');
  return copy;
}

function install(source) {
  const user = project({ 'package.json': '{"private": true}', 'obj.o': objectWith('f', 'g') });
  user.tool('npm', ...INSTALL, source);
  return user;
}

function expectNpxToWork({ tool, records }) {
  tool('npx', '--no', 'patchelf-entry', 'obj.o');
  expect(records('obj.o')).toBe(2);
}

let repository;
beforeAll(() => {
  repository = copyOfRepository();
});

test('a git URL installs and runs', () => {
  expectNpxToWork(install(`git+file://${repository.cwd}`));
});

describe('a git URL with -g', () => {
  let user;

  beforeAll(() => {
    user = project({ 'obj.o': objectWith('f', 'g') });
    user.tool('npm', ...INSTALL, '-g', '--prefix', user.cwd, `git+file://${repository.cwd}`);
  });

  test('installs the command with its dependencies', () => {
    user.tool('bin/patchelf-entry', 'obj.o');
    expect(user.records('obj.o')).toBe(2);
    expect(user.tool('bin/patchelf-entry', '--help')).toContain('Examples:');
  });

  test('installs a man page that has every option', () => {
    const { status, stdout, stderr } = user.shell('man --warnings -M share/man patchelf-entry');
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    const described = [...stdout.matchAll(/^ {7}(?:-\w, )?--([\w-]+)/gm)].map(([, name]) => name);
    expect(described).toEqual(expect.arrayContaining(optionKeys().map(longName)));
  });
});

test('the lock file names no registry', () => {
  expect(fs.readFileSync(path.join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});

describe('the packed tarball', () => {
  const COMMAND = 'node_modules/.bin/patchelf-entry';
  const DIST = 'node_modules/patchelf-entry/dist';
  let user;

  beforeAll(() => {
    fs.symlinkSync(path.join(ROOT, 'node_modules'), repository.at('node_modules'));
    const tarball = repository.tool('npm', 'pack', '--silent').trim();
    user = install(repository.at(tarball));
  });

  test('installs and runs', () => expectNpxToWork(user));

  test('brings what it loads on demand', () => {
    user.write('a.o', objectWith('f'));
    expect(user.tool(COMMAND, '--help')).toContain('Examples:');
    user.tool(COMMAND, '--nop-asm', 'cld', '--only', '::f', 'a.o');
    expect(user.tool(COMMAND, 'inspect', '--disassemble', 'f', 'a.o')).toContain('cld');
    user.tool('node', '-e', `require('patchelf-entry/config.schema.json')`);
  });

  test('a plain run loads no package, stream or thread', () => {
    user.write('a.o', objectWith('f'));
    user.write(
      'spy.js',
      `process.on('exit', () => require('fs').writeSync(1,
        [...Object.keys(require.cache), ...process.moduleLoadList].join('\\n')));`,
    );
    const loaded = user.tool('node', '-r', './spy.js', COMMAND, '--pad', '5', 'a.o');
    expect(loaded).toContain('patchelf-entry/bin/');
    expect(loaded).not.toMatch(
      /node_modules\/(?!patchelf-entry)|NativeModule (stream|net|zlib|crypto|worker_threads)$/m,
    );
  });

  const isCache = (name) => /^cli-.*\.cache$/.test(name);

  test('the code cache ships, and a damaged or missing one does no harm', () => {
    const caches = () => fs.readdirSync(user.at(DIST)).filter((name) => isCache(name));
    const rewrite = () => {
      user.write('a.o', objectWith('f'));
      expect(user.shell(`${COMMAND} a.o`)).toEqual(SILENT_SUCCESS);
      expect(user.records('a.o')).toBe(1);
    };
    const packed = repository.tool('sh', '-c', 'tar tf *.tgz');
    for (const kind of ['cli', 'archive', 'full', 'link']) expect(packed).toMatch(`dist/${kind}-`);
    const [cache] = caches();
    fs.truncateSync(user.at(`${DIST}/${cache}`), 1000);
    rewrite();
    fs.rmSync(user.at(`${DIST}/${cache}`));
    rewrite();
    expect(caches()).toEqual([cache]);
  });

  test('a run that would tune V8 first saves a cache that later runs accept', () => {
    const cache = () => fs.readdirSync(user.at(DIST)).find((name) => name.startsWith('archive-'));
    const rewrite = () => {
      user.write('z.a', fs.readFileSync(findLibrary('x86_64', 'libz.a')));
      expect(user.shell(`${COMMAND} -q z.a`)).toEqual(SILENT_SUCCESS);
      return fs.statSync(user.at(`${DIST}/${cache()}`)).ino;
    };
    fs.rmSync(user.at(`${DIST}/${cache()}`));
    expect(rewrite()).toBe(rewrite());
  });

  test.each([
    ['use.cjs', `const { rewrite } = require('patchelf-entry'), fs = require('fs');`],
    ['use.mjs', `import { rewrite } from 'patchelf-entry'; import fs from 'fs';`],
  ])('the library works from %s', (name, imports) => {
    user.write('a.o', objectWith('f'));
    user.write(
      name,
      `${imports} rewrite(fs.readFileSync('a.o')).then(({ bytes }) => fs.writeFileSync('a.o', bytes));`,
    );
    user.tool('node', name);
    expect(user.records('a.o')).toBe(1);
  });

  test('its types accept right use and reject wrong use', () => {
    user.write(
      'use.mts',
      `import { InputError, rewrite, type Options, type SkipReason } from 'patchelf-entry';
      const options: Options = { pad: '5,2', only: ['f'] };
      const { objects } = await rewrite(new Uint8Array(), options);
      export const reason: SkipReason = objects[0].functions[0].skips[0].reason;
      export const error: Error = new InputError();
      // @ts-expect-error
      await rewrite(new Uint8Array(), { localCalls: 'never' });`,
    );
    const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--lib', 'es2022'];
    expect(user.tool(path.join(ROOT, 'node_modules/.bin/tsc'), ...flags, 'use.mts')).toBe('');
  });
});
