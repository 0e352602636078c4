const fs = require('node:fs');
const { findLibrary } = require('../support');
const { SILENT_SUCCESS, expectRefusal, objectWith, objectWithSkip, project } = require('./project');

const original = objectWith('f', 'g');
const oneObject = (files) => project({ 'a.o': original, ...files });

describe('in place', () => {
  test('keeps the mode, and a second run does not touch the file', () => {
    const { cli, at, list, records } = oneObject();
    fs.chmodSync(at('a.o'), 0o751);
    expect(cli('a.o', './a.o')).toEqual(SILENT_SUCCESS);
    const { mode, ino, mtimeMs } = fs.statSync(at('a.o'));
    expect([mode & 0o7777, records('a.o'), list()]).toEqual([0o751, 2, ['a.o']]);
    expect(cli('a.o')).toEqual(SILENT_SUCCESS);
    expect(fs.statSync(at('a.o'))).toMatchObject({ ino, mtimeMs });
  });

  test('follows symbolic links, and parts from hard links', () => {
    const { cli, at, read, records } = project({ 'real/a.o': original });
    fs.symlinkSync('a.o', at('real/near.o'));
    fs.symlinkSync('real/near.o', at('far.o'));
    fs.linkSync(at('real/a.o'), at('cached.o'));
    expect(cli('far.o')).toEqual(SILENT_SUCCESS);
    expect(fs.readlinkSync(at('far.o'))).toBe('real/near.o');
    expect(records('real/a.o')).toBe(2);
    expect(read('cached.o').equals(original)).toBe(true);
  });

  test('refuses a read-only file, unless there is nothing to do', () => {
    const { cli, at, read } = oneObject();
    fs.chmodSync(at('a.o'), 0o444);
    expectRefusal(cli('a.o'), /a\.o: it is read-only; run chmod u\+w .* -o/);
    expect(cli('--pad', '0', 'a.o')).toEqual(SILENT_SUCCESS);
    expect(cli('a.o', '-o', 'b.o')).toEqual(SILENT_SUCCESS);
    expect(fs.statSync(at('b.o')).mode & 0o200).not.toBe(0);
    expect(read('a.o').equals(original)).toBe(true);
  });

  test('a name of the greatest length still has room for its temporary file', () => {
    const name = `${'é'.repeat(126)}.o`;
    const { cli, records } = project({ [name]: original });
    expect(cli(name)).toEqual(SILENT_SUCCESS);
    expect(records(name)).toBe(2);
  });
});

describe('failures', () => {
  /** Runs `statement` after the write numbered `count` has put down its first 100 bytes. */
  const duringWrite = (count, statement) => `
    const fs = require('fs'), { writevSync } = fs;
    let calls = 0;
    fs.writevSync = (descriptor, pieces) => {
      if (++calls !== ${count}) return writevSync(descriptor, pieces);
      const written = writevSync(descriptor, [pieces[0].subarray(0, 100)]);
      ${statement};
      return written;
    };`;
  const FAULTY = 'exec "$NODE" -r ./fault.js "$BIN"';

  test('a write that runs out of room leaves the input whole and no litter', () => {
    const { shell, read, list } = oneObject();
    expectRefusal(shell(`trap '' XFSZ; ulimit -f 1; entry a.o`), /cannot write a\.o.*make room/);
    expect(read('a.o').equals(original)).toBe(true);
    expect(list()).toEqual(['a.o']);
    expectRefusal(shell('entry a.o -o /dev/full'), /no space left on device/);
  });

  test('a short write is continued', () => {
    const { shell, cli, read } = oneObject({ 'fault.js': duringWrite(1, '') });
    cli('a.o', '-o', 'expected.o');
    expect(shell(`${FAULTY} a.o`)).toEqual(SILENT_SUCCESS);
    expect(read('a.o').equals(read('expected.o'))).toBe(true);
  });

  test('a kill in the middle of the write leaves the input whole', () => {
    const fault = duringWrite(1, `process.kill(process.pid, 'SIGKILL')`);
    const { shell, read } = oneObject({ 'fault.js': fault });
    expect(shell(`${FAULTY} a.o`).signal).toBe('SIGKILL');
    expect(read('a.o').equals(original)).toBe(true);
  });

  test.each(['SIGINT', 'SIGTERM'])('%s removes the files that --strict holds back', (signal) => {
    const fault = duringWrite(2, `process.kill(process.pid, '${signal}')`);
    const { shell, read, list } = oneObject({ 'b.o': original, 'fault.js': fault });
    expect(shell(`${FAULTY} --strict a.o b.o`).signal).toBe(signal);
    expect(read('a.o').equals(original)).toBe(true);
    expect(list()).toEqual(['a.o', 'b.o', 'fault.js']);
  });
});

describe('a file with more work behind it is written in the background', () => {
  const library = fs.readFileSync(findLibrary('x86_64', 'libcrypto.a'));
  /** Cuts the first background write short, and then runs `statement`. */
  const withFault = (statement) =>
    oneObject({
      'later.a': library,
      'fault.js': `
        const fs = require('fs'), { writev } = fs;
        fs.writev = (descriptor, pieces, done) => {
          fs.writev = writev;
          fs.writeFileSync('was-in-background', '');
          const written = fs.writevSync(descriptor, [pieces[0].subarray(0, 100)]);
          let error = null;
          ${statement};
          setTimeout(done, 20, error, written);
        };`,
    });
  const COMMAND = 'exec "$NODE" -r ./fault.js "$BIN" -q --json a.o later.a >report';
  const FILES = ['a.o', 'fault.js', 'later.a', 'report', 'was-in-background'];

  test('whole, and with its mode', () => {
    const { shell, at, read, list } = withFault('');
    const expected = oneObject();
    expected.cli('a.o');
    fs.chmodSync(at('a.o'), 0o751);
    expect(shell(COMMAND)).toEqual(SILENT_SUCCESS);
    expect(read('a.o').equals(expected.read('a.o'))).toBe(true);
    expect([fs.statSync(at('a.o')).mode & 0o7777, list()]).toEqual([0o751, FILES]);
    expect(JSON.parse(read('report')).files.map(({ written }) => written)).toEqual([true, true]);
  });

  test('and an error refuses that file alone', () => {
    const { shell, read, list } = withFault(
      `error = Object.assign(new Error('full'), { code: 'ENOSPC', errno: -28 })`,
    );
    expectRefusal(shell(COMMAND), /cannot write a\.o.*make room/);
    expect([read('a.o').equals(original), list()]).toEqual([true, FILES]);
    expect(JSON.parse(read('report')).files).toMatchObject([
      { status: 'refused', written: false },
      { status: 'rewritten', written: true },
    ]);
  });

  test('and a signal leaves no litter', () => {
    const { shell, read, list } = withFault(`return process.kill(process.pid, 'SIGTERM')`);
    expect(shell(COMMAND).signal).toBe('SIGTERM');
    expect([read('a.o').equals(original), list()]).toEqual([true, FILES]);
  });
});

describe('-o and --out-dir', () => {
  test('write a copy even if nothing changed, and through a dangling link', () => {
    const { cli, at, read } = oneObject();
    fs.symlinkSync('target.o', at('link.o'));
    expect(cli('--pad', '0', 'a.o', '-o', 'link.o')).toEqual(SILENT_SUCCESS);
    expect(read('target.o').equals(original)).toBe(true);
  });

  test('pipes and devices are written through, not replaced', () => {
    const { shell, at, read } = oneObject();
    const result = shell(`set -e
      entry a.o -o expected.o
      mkfifo fifo; cat fifo >from-fifo.o & entry a.o -o fifo; wait
      cat a.o | entry - -o - | cat >piped.o
      entry a.o -o /dev/stdout >redirected.o`);
    expect(result).toEqual(SILENT_SUCCESS);
    expect(fs.statSync(at('fifo')).isFIFO()).toBe(true);
    for (const name of ['from-fifo.o', 'piped.o', 'redirected.o']) {
      expect([name, read(name).equals(read('expected.o'))]).toEqual([name, true]);
    }
  });

  test('--out-dir creates its directory', () => {
    const { cli, records } = oneObject({ 'sub/b.o': original });
    expect(cli('--out-dir', 'x/y', 'a.o', 'sub/b.o')).toEqual(SILENT_SUCCESS);
    expect(['a.o', 'x/y/a.o', 'x/y/b.o'].map(records)).toEqual([0, 2, 2]);
  });

  test.each([
    ['--out-dir out a.o sub/a.o', 'a.o and sub/a.o would both end up as out/a.o'],
    ['--out-dir sub a.o sub/a.o', 'would both end up as sub/a.o'],
    ['--out-dir a.o sub/a.o', 'cannot create a.o'],
    ['-o b.o a.o sub/a.o', '-o takes one input'],
    ['-o b.o --out-dir out a.o', 'do not combine'],
    ['-o sub a.o', 'it is a directory; use --out-dir'],
    ['-o absent/b.o a.o', 'create its directory'],
    ['-o - --json a.o', 'both want standard output'],
    ['-', 'standard input cannot be rewritten in place'],
  ])('%s is refused', (line, message) => {
    const { cli, list, read } = oneObject({ 'sub/a.o': original });
    expectRefusal(cli(...line.split(' ')), message);
    expect(list()).toEqual(['a.o', 'sub']);
    expect(read('sub/a.o').equals(original)).toBe(true);
  });
});

describe('--strict and --dry-run', () => {
  test('a skip or a refusal in the last file keeps the first from being written', () => {
    const { cli, read, list, records } = oneObject({ 'skip.o': objectWithSkip(), 'bad.o': '' });
    const { status, stderr } = cli('--strict', '-q', 'a.o', 'skip.o');
    expect(status).toBe(1);
    expect(stderr).toMatch(/skip\.o: other_pad: .*\n.*nothing was written/);
    expect(cli('--strict', 'a.o', 'bad.o').status).toBe(2);
    expect(read('a.o').equals(original)).toBe(true);
    expect(list()).toEqual(['a.o', 'bad.o', 'skip.o']);

    expect(cli('--strict', '--skip', 'other_pad', 'a.o', 'skip.o')).toEqual(SILENT_SUCCESS);
    expect(records('a.o')).toBe(2);
  });

  test('--dry-run says what it would do, and creates nothing', () => {
    const { cli, list, read } = oneObject();
    expect(cli('--dry-run', 'a.o').stderr).toContain('a.o: would be rewritten (2 functions)');
    expect(cli('--dry-run', '--out-dir', 'out', 'a.o').status).toBe(0);
    expect(list()).toEqual(['a.o']);
    expect(read('a.o').equals(original)).toBe(true);
  });
});
