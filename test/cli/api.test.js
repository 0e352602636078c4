const library = require('../../src');
const { objectWith, project } = require('./project');

const { InputError, UsageError, rewrite } = library;

test('it exports little', () => {
  expect(Object.keys(library).sort()).toEqual([
    'InputError',
    'UsageError',
    'check',
    'inspect',
    'rewrite',
  ]);
});

test.each(['a.o', 'lib.a'])(
  '%s gets the bytes and the report of the command line',
  async (name) => {
    const { cli, read, tool } = project({ 'a.o': objectWith('f', 'g'), 'b.o': objectWith('h') });
    tool('ar', 'qc', 'lib.a', 'a.o', 'b.o');
    // A view at an odd offset, as a caller's own container would give.
    const input = Buffer.concat([Buffer.of(0), read(name)]).subarray(1);
    const result = await rewrite(input, { pad: '7,2', skip: ['g', 'typo'] });
    expect(input.equals(read(name))).toBe(true);

    const { stdout } = cli('--json', '--pad', '7,2', '--skip', 'g', name);
    expect(read(name).equals(result.bytes)).toBe(true);
    expect(result.objects).toEqual(JSON.parse(stdout).files[0].objects);
    expect(result.changed).toBe(true);
    expect(result.unmatchedPatterns).toEqual([{ option: '--skip', pattern: 'typo' }]);

    const again = await rewrite(result.bytes, { pad: '7,2', skip: 'g' });
    expect(again.changed).toBe(false);
    expect(again.bytes).toBe(result.bytes);
  },
);

test.each([
  ['a path for bytes', 'a.o', {}, UsageError, "the file's bytes"],
  ['a misspelt key', objectWith('f'), { longNop: true }, UsageError, 'did you mean longNops?'],
  ['a key about files', objectWith('f'), { output: 'b.o' }, UsageError, 'unknown key "output"'],
  ['M > N', objectWith('f'), { pad: '1,2' }, UsageError, 'greater than N'],
  ['no bytes', new Uint8Array(), {}, InputError, 'empty'],
  ['a thin archive', Buffer.from('!<thin>\n'), {}, InputError, 'thin archive'],
])('%s is rejected', async (_, bytes, options, type, message) => {
  const result = rewrite(bytes, options);
  await expect(result).rejects.toThrow(type);
  await expect(result).rejects.toThrow(message);
});
