/** Links programs with LLVM's XRay runtime, runs them patched, and reads what they logged. */
const fs = require('node:fs');
const path = require('node:path');
const { HOST, ROOT, compile, link, run, tempDir, testdata, tryExecute } = require('../support');

const KINDS = ['enter', 'exit', 'tail'];
const EVERY_FUNCTION = ['--xray', '--xray-threshold', '1'];

function linkWithRuntime(inputs, { arch, linkFlags = [], ...options }) {
  if (arch === HOST) {
    const output = path.join(tempDir(), 'program');
    const flags = [
      options.pic === false ? '-no-pie' : '-pie',
      `-fuse-ld=${options.linker ?? 'bfd'}`,
    ];
    run('clang++-19', ['-fxray-instrument', ...flags, '-o', output, ...inputs, ...linkFlags]);
    return output;
  }
  const libraries = ['', '-basic', '-fdr'].map((mode) =>
    path.join(ROOT, `build/xray-runtime/libclang_rt.xray${mode}-${arch}.a`),
  );
  if (!libraries.every(fs.existsSync)) throw new Error('no XRay runtime: run scripts/setup.sh');
  const runtime = ['-Wl,--whole-archive', ...libraries, '-Wl,--no-whole-archive'];
  return link([...runtime, ...inputs], { ...options, arch, cxx: true, linkFlags });
}

const helper = (name, { arch }) => compile(testdata('xray', name), { arch, flags: ['-O2'] });

function executeOrThrow(program, options) {
  const result = tryExecute(program, options);
  if (result.status !== 0)
    throw new Error(`ended with ${result.signal}: ${result.stderr.slice(0, 500)}`);
  return result;
}

/** Runs under a handler that ruins registers. Returns `stdout`, and `events` such as `enter f`. */
function record(objects, build) {
  const program = linkWithRuntime([...objects, helper('recorder.c', build)], build);
  const symbols = [
    ...run('llvm-nm-19', [program]).matchAll(/^(\w+) [TtWw] (?!\$|.*localalias)(.*)$/gm),
  ];
  const names = new Map(symbols.map(([, address, name]) => [parseInt(address, 16), name]));
  const main = parseInt(symbols.find(([, , name]) => name === 'main')[1], 16);
  const { stdout, stderr } = executeOrThrow(program, build);
  const events = [...stderr.matchAll(/^event (\d) (.*)$/gm)].map(
    ([, kind, distance]) => `${KINDS[kind]} ${names.get(main + Number(distance))}`,
  );
  return { stdout, events };
}

/** Runs in `basic` or `fdr` mode. Returns `stdout`, the `program` and its `log`. */
function trace(objects, build, mode) {
  const starter = mode === 'fdr' ? [helper('flight-recorder.c', build)] : [];
  const program = linkWithRuntime([...objects, ...starter], build);
  const directory = tempDir();
  const start = mode === 'fdr' ? '' : 'patch_premain=true xray_mode=xray-basic';
  const env = {
    PATH: process.env.PATH,
    XRAY_OPTIONS: `${start} xray_logfile_base=${directory}/log.`,
    XRAY_BASIC_OPTIONS: 'func_duration_threshold_us=0',
  };
  const { stdout } = executeOrThrow(program, { ...build, env });
  return { stdout, program, log: path.join(directory, fs.readdirSync(directory)[0]) };
}

function llvmXray(command, { program, log }, ...options) {
  return run('llvm-xray-19', [command, log, `--instr_map=${program}`, ...options]);
}

function loggedEvents(traced) {
  const yaml = llvmXray('convert', traced, '--symbolize', '--output-format=yaml', '--sort=false');
  return [...yaml.matchAll(/function: '?(.*?)'?, cpu.*kind: function-(enter|exit|tail)/g)].map(
    ([, name, kind]) => `${kind} ${name}`,
  );
}

/** The first exit that is not of the function last entered, or else the entries left open. */
function imbalanceOf(events) {
  const open = [];
  for (const event of events) {
    const name = event.slice(event.indexOf(' ') + 1);
    if (event.startsWith('enter')) open.push(name);
    else if (open.pop() !== name) return [event];
  }
  return open;
}

module.exports = {
  EVERY_FUNCTION,
  imbalanceOf,
  linkWithRuntime,
  llvmXray,
  loggedEvents,
  record,
  trace,
};
