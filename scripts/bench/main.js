// Measures each figure of docs/performance.md beside its baseline. Arguments choose the groups.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { compile, findLibrary, run, tempDir, testdata } = require('../../test/support');
const { RELEASES, buildRelease } = require('../../test/support/releases');
const inputs = require('./inputs');
const { buildOfLua, largeLink } = require('./link');
const { medians, pairedTimes, peakMegabytes } = require('./measure');
const { codeSize, runTimes } = require('./run-time');

const PAD_FLAG = '-fpatchable-function-entry=5';
/** Those that version 0.1.0 has too. */
const FIRST_FEATURES = ['--pad=5', '--jump-table', '--hotpatch', '--cf-protection=full', '--xray'];
const command = inputs.installedCommand();
const directory = tempDir();
const output = path.join(directory, 'output');
const rewriting = (input, ...options) => [command, ...options, input, '-o', output];

const time = (seconds) =>
  seconds < 1 ? `${(seconds * 1000).toPrecision(3)} ms` : `${seconds.toPrecision(3)} s`;
const megabytes = (value) => `${value.toFixed(0)} MB`;
const bytes = (value) => `${value} B`;
const sizeOf = (file) => fs.statSync(file).size / 1e6;

function report(work, value, baselineName, baseline, show, limit) {
  const ratio = value / baseline;
  const verdict = limit ? `${ratio <= limit ? 'within' : 'MISSES'} ${limit}x` : '';
  const cells = [
    work,
    show(value),
    `${baselineName}: ${show(baseline)}`,
    `${ratio.toPrecision(4)}x`,
    verdict,
  ];
  console.log(cells.map((cell, index) => cell.padEnd([44, 11, 42, 10, 0][index])).join(''));
}

function reportMemory(work, commandLine, largest, threads) {
  const allowed = 150 + 5 * largest * threads;
  report(
    `${work}, peak memory`,
    peakMegabytes(commandLine),
    '150 MB + 5x a thread',
    allowed,
    megabytes,
    1,
  );
}

function rewritten(library, ...options) {
  const object = path.join(directory, 'rewritten.o');
  run(command, ['-q', ...options, inputs.compileLibrary(library).object, '-o', object]);
  return object;
}

const singleObjects = () =>
  ['programs/c/control.c', 'libraries/libstdc++.cc'].map((file) =>
    compile(testdata(file), { flags: ['-O2', '-g'] }),
  );

const GROUPS = {
  object() {
    const objects = singleObjects();
    const [node, ...times] = medians(
      [['node', '-e', '0'], ...objects.map((file) => rewriting(file))],
      { rounds: 10, runs: 6 },
    );
    objects.forEach((file, index) => {
      const work = `${index ? 'C++' : 'C'} object, ${(sizeOf(file) * 1000).toFixed(0)} kB`;
      report(work, times[index], 'node -e 0', node, time, index ? undefined : 2.5);
    });
  },

  crypto() {
    const library = findLibrary('x86_64', 'libcrypto.a');
    const copiers = ['objcopy', 'llvm-objcopy-19'].map((tool) => [tool, library, output]);
    const [ours, gnu, llvm] = medians([rewriting(library), ...copiers], { rounds: 21 });
    report('libcrypto.a', ours, 'objcopy', gnu, time, 2);
    report('libcrypto.a', ours, 'llvm-objcopy', llvm, time);
    reportMemory('libcrypto.a', rewriting(library), sizeOf(library), 1);
  },

  llvm() {
    const libraries = inputs.llvmLibraries();
    const all = (jobs) => [
      command,
      '-q',
      ...jobs,
      '--out-dir',
      path.join(directory, 'llvm'),
      ...libraries,
    ];
    const copyEach = [
      'sh',
      '-c',
      'for file; do objcopy "$file" "$0/llvm/${file##*/}"; done',
      directory,
      ...libraries,
    ];
    const [ours, double, gnu] = medians([all([]), all(['-j2']), copyEach], { rounds: 7 });
    report(`${libraries.length} LLVM libraries`, ours, 'objcopy over each', gnu, time, 1);
    report(`${libraries.length} LLVM libraries, -j2`, double, 'objcopy over each', gnu, time);
    const largest = Math.max(...libraries.map(sizeOf));
    for (const jobs of [1, 2])
      reportMemory(`LLVM libraries, -j${jobs}`, all([`-j${jobs}`]), largest, jobs);
  },

  scaling() {
    const objects = [200_000, 20_000].map(inputs.manyFunctions);
    const commands = objects.map((file) => rewriting(file, '--pad', '20,4'));
    const [large, small] = medians(commands, { rounds: 5 });
    report('200,000 functions', large, '20,000', small, time, 12);
    report(
      '200,000 functions, peak memory',
      peakMegabytes(commands[0]),
      '20,000',
      peakMegabytes(commands[1]),
      megabytes,
      12,
    );
    const compiled = inputs.manyCompiledFunctions(200_000);
    reportMemory('200,000 C functions', rewriting(compiled), sizeOf(compiled), 1);
  },

  memory() {
    const object = inputs.manyFunctions(200_000);
    for (const options of [
      '--pad=20,4',
      '--json',
      '--jump-table',
      '--hotpatch',
      '--cf-protection=full',
      '--xray',
      '--local-calls=preserve',
      '--fentry',
      '--instrument-functions',
    ]) {
      const peak = peakMegabytes(rewriting(object, options));
      report(`200,000 functions, ${options}`, peak, 'the limit', 450, megabytes, 1);
    }
  },

  padded() {
    for (const library of ['sqlite', 'zlib']) {
      const flagged = inputs.compileLibrary(library, PAD_FLAG).object;
      for (const mode of ['pad', 'preserve']) {
        const padded = rewritten(library, '--local-calls', mode);
        const [ours, theirs] = runTimes(library, padded, flagged);
        report(
          `${library}, --local-calls ${mode}, run time`,
          ours,
          "gcc's flag",
          theirs,
          time,
          1.02,
        );
        const limit = mode === 'pad' ? 1.02 : undefined;
        report('its code', codeSize(padded), "gcc's flag", codeSize(flagged), bytes, limit);
      }
    }
  },

  instrumented() {
    for (const library of ['sqlite', 'zlib']) {
      const object = rewritten(library, '--instrument-functions');
      const flagged = inputs.compileLibrary(library, '-finstrument-functions').object;
      const [ours, theirs] = runTimes(library, object, flagged, { rounds: 3 });
      report(`${library}, --instrument-functions, run time`, ours, "gcc's flag", theirs, time, 1.5);
    }
  },

  link() {
    for (const features of ['--pad 5', '--pad 16,8 --jump-table']) {
      const [ours, theirs] = buildOfLua(command, features.split(' '));
      report(`Lua, ${features}, CPU`, ours, 'a plain build', theirs, time, 1.1);
      const { first, plain, node, ...repeated } = largeLink(command, features.split(' '));
      report('libcrypto.a, libstdc++.a: first link', first, 'a plain link', plain, time);
      for (const [way, value] of Object.entries(repeated)) {
        report(
          `the same again, by ${way}`,
          value,
          'plain + 3 x node -e 0',
          plain + 3 * node,
          time,
          1,
        );
      }
    }
  },

  features() {
    const { object } = inputs.compileLibrary('sqlite');
    const recompile = inputs.compileLibrary('sqlite', PAD_FLAG).seconds;
    const stripped = path.join(directory, 'stripped.o');
    run('strip', ['-g', object, '-o', stripped]);
    for (const feature of [...FIRST_FEATURES, '--local-calls=preserve', '--instrument-functions']) {
      const [debug, bare] = medians(
        [object, stripped].map((file) => rewriting(file, feature)),
        { rounds: 5 },
      );
      if (feature === '--pad=5')
        report('SQLite -O2 -g, --pad=5', debug, 'a recompile', recompile, time);
      report(`SQLite -O2 -g, ${feature}`, debug, 'with no debug information', bare, time);
    }
    reportMemory('SQLite -O2 -g', rewriting(object), sizeOf(object), 1);
  },

  release() {
    const [[, commit]] = RELEASES;
    const released = inputs.installedCommand(buildRelease(commit));
    const compare = (work, rounds, ...words) => {
      const [ours, theirs] = pairedTimes([command, ...words], [released, ...words], rounds);
      report(work, ours, 'version 0.1.0', theirs, time, 1.1);
    };
    const [c, cxx] = singleObjects();
    compare('C object', 300, c, '-o', output);
    compare('C++ object', 100, cxx, '-o', output);
    compare('libcrypto.a', 80, findLibrary('x86_64', 'libcrypto.a'), '-o', output);
    const libraries = inputs.llvmLibraries();
    compare('LLVM libraries', 20, '-q', '--out-dir', path.join(directory, 'llvm'), ...libraries);
    compare('200,000 functions', 6, '--pad=20,4', inputs.manyFunctions(200_000), '-o', output);
    const { object } = inputs.compileLibrary('sqlite');
    for (const feature of FIRST_FEATURES)
      compare(`SQLite -O2 -g, ${feature}`, 40, feature, object, '-o', output);
  },
};

console.log(`${os.cpus()[0].model}, ${os.availableParallelism()} cores, Node ${process.version}`);
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS);
for (const name of chosen) {
  if (!Object.hasOwn(GROUPS, name))
    throw new Error(`the groups are ${Object.keys(GROUPS).join(', ')}`);
  GROUPS[name]();
}
