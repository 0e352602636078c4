/** What users stored with a release still opens whole. Each release is built from the history. */
const path = require('node:path');
const { imbalanceOf, record } = require('./xray/runtime');
const support = require('./support');
const { RELEASES, buildRelease } = require('./support/releases');

const { ARCHES, compile, execute, link, patchelfEntry, rewrite, run } = support;
const { tempDir, tempFile, testdata } = support;

const CONFIG = {
  pad: '7,2',
  jumpTable: true,
  'cf-protection': 'branch',
  xray: true,
  xrayThreshold: 1,
  'local-calls': 'pad',
};

/** The path of each field in a report, with its type. */
function fieldsOf(value, prefix = '') {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${prefix}[]`));
  if (value === null || typeof value !== 'object') return [`${prefix}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => fieldsOf(item, `${prefix}.${key}`));
}

describe.each(RELEASES)('format %d', (version, commit) => {
  let released;
  beforeAll(() => (released = path.join(buildRelease(commit), 'bin/patchelf-entry.js')));

  test.each(ARCHES)('its objects, config files and reports on %s', (arch) => {
    const build = { arch, compiler: 'clang', flags: ['-O2', '-g'] };
    const object = compile(testdata('xray/exits.c'), build);
    const config = ['--config', tempFile('entry.json', JSON.stringify(CONFIG))];
    const stored = path.join(tempDir(), 'stored.o');
    const report = JSON.parse(
      run(process.execPath, [released, ...config, '--json', object, '-o', stored]),
    );

    const again = rewrite([stored], config);
    expect(again.report.files[0].status).toBe('unchanged');
    const isWhole = ({ pad, xray }) => pad.outcome === 'present' && xray.outcome === 'present';
    expect(again.functions.filter(({ section }) => section).every(isWhole)).toBe(true);
    expect(patchelfEntry(['check', ...config, stored])).toMatchObject({ status: 0 });

    const today = rewrite([object], config);
    expect(today.report.version).toBe(version);
    expect(fieldsOf(today.report)).toEqual(expect.arrayContaining([...new Set(fieldsOf(report))]));

    // Records, stubs and sleds mean the same, and a later feature can be added on top.
    const { stdout, events } = record(rewrite([stored], ['--instrument-functions']).files, build);
    expect(stdout).toBe(execute(link([object], build), build));
    expect([events, imbalanceOf(events)]).toEqual([record(today.files, build).events, []]);
  });
});
