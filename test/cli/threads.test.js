const fs = require('node:fs');
const { assertEquivalent } = require('../harness');
const { compileText, findLibrary } = require('../support');
const { SILENT_SUCCESS, objectWith, project } = require('./project');

/** Reports how many batches the workers were sent. */
const SPY = `
  const { Worker, isMainThread } = require('worker_threads'), { postMessage } = Worker.prototype;
  let batches = 0;
  Worker.prototype.postMessage = function (request, transfer) {
    if (request) batches++;
    postMessage.call(this, request, transfer);
  };
  if (isMainThread) process.on('exit', () => require('fs').writeFileSync('batches', '' + batches));`;

test('workers change neither the bytes nor the report, and start only for enough work', () => {
  const library = fs.readFileSync(findLibrary('x86_64', 'libcrypto.a'));
  const { shell, read } = project({
    'spy.js': SPY,
    'first.o': objectWith('only_in_first'),
    'cut.o': objectWith('f').subarray(0, 200),
    'a.a': library,
    'b.a': library,
    'c.a': library,
    arguments:
      '--pad 7,2 --jump-table --skip only_in_first --skip typo --json first.o cut.o a.a b.a c.a',
  });
  const spied = (args) => {
    const result = shell(`"$NODE" -r ./spy.js "$BIN" ${args}`);
    return { ...result, batches: Number(read('batches').toString()) };
  };

  const one = spied('@arguments -j 1 --out-dir out; mv out one');
  const three = spied('@arguments -j 3 --out-dir out; mv out three');
  expect(one.batches).toBe(0);
  expect(three.batches).toBeGreaterThan(5);
  expect(three.stdout === one.stdout).toBe(true);
  expect(three.stderr).toBe(one.stderr);
  expect(shell('diff -r one three').status).toBe(0);
  const { summary } = JSON.parse(three.stdout);
  expect(summary).toMatchObject({ rewritten: 3, unchanged: 1, refused: 1 });
  expect(summary.unmatchedPatterns).toEqual([{ option: '--skip', pattern: 'typo' }]);

  expect(spied('-j 8 first.o')).toMatchObject({ status: 0, batches: 0 });
});

test('a file comes out the same in memory that earlier files have used', () => {
  const names = ['libsqlite3.a', 'libgmp.a', 'libssl.a', 'libgcrypt.a', 'libc.a', 'libcrypto.a'];
  const files = [...names, ...names].map((name, at) => [`${at}-${name}`, name]);
  const { cli, read } = project(
    Object.fromEntries(
      files.map(([copy, name]) => [copy, fs.readFileSync(findLibrary('x86_64', name))]),
    ),
  );
  const copies = files.map(([copy]) => copy);
  expect(cli('-q', '-j1', '--out-dir', 'together', ...copies).status).toBe(0);
  for (const [at, name] of names.entries()) {
    expect(cli('-q', copies[at], '-o', name).status).toBe(0);
    for (const copy of [copies[at], copies[at + names.length]])
      expect([copy, read(`together/${copy}`).equals(read(name))]).toEqual([copy, true]);
  }
});

test('an object with so many functions that its analysis is freed early is still whole', () => {
  const count = 50_000;
  const source = Array.from(
    { length: count },
    (_, n) => `.type f${n}, @function; f${n}: jmp f${n >> 1}; .size f${n}, . - f${n}\n`,
  );
  const file = compileText('many.s', source.join(''));
  const { cli, at, records } = project();
  expect(cli(file, '-o', 'out.o')).toEqual(SILENT_SUCCESS);
  expect(records('out.o')).toBe(count);
  assertEquivalent([file], [at('out.o')]);
});
