// Builds dist/: the library, the command line, its code cache and its man page.
// With --types it also builds the declarations.
const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');
const { version } = require('../package.json');

const { joinChunks } = require('./chunks');
const { manPage } = require('./man-page');
const { findRequiredModules, requireAsChunk } = require('./on-demand');
const { optimise } = require('./optimise/plugin');
const { warmUp } = require('./warm-up');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');

const plugins = [optimise(path.join(root, 'tsconfig.json'))];

async function bundle(entryPoints, options) {
  const { outputFiles } = await esbuild.build({
    entryPoints,
    absWorkingDir: root,
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { PACKAGE_VERSION: JSON.stringify(version) },
    plugins,
    write: false,
    ...options,
  });
  return outputFiles;
}

/** By a rename, since a test may be running the old file. */
function install(name, text) {
  const file = path.join(dist, name);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(`${file}.${process.pid}`, text);
  fs.renameSync(`${file}.${process.pid}`, file);
}

/** For the file in bin/. */
async function buildCommandLine() {
  const onDemand = findRequiredModules(path.join(root, 'src'));
  const entries = [...onDemand].map(([file, name]) => ({ in: file, out: name }));
  const chunks = await bundle([{ in: 'src/cli/main.ts', out: 'main' }, ...entries], {
    plugins: [...plugins, requireAsChunk(onDemand)],
    format: 'esm',
    splitting: true,
    outdir: dist,
    minifySyntax: true,
    minifyWhitespace: true,
    lineLimit: 120,
    legalComments: 'none',
  });
  install('cli.js', joinChunks(chunks));
  for (const name of fs.readdirSync(dist)) {
    if (name.endsWith('.cache')) fs.rmSync(path.join(dist, name), { force: true });
  }
}

/** Declarations for `name` and for the modules that they import in turn. */
function buildTypes(name, done = new Set()) {
  if (done.has(name)) return;
  done.add(name);
  const source = fs.readFileSync(path.join(root, 'src', `${name}.ts`), 'utf8');
  const { outputText } = require('typescript').transpileDeclaration(source, {});
  install(`types/${name}.d.ts`, outputText);
  for (const [, relative] of outputText.matchAll(/ from '(\.[^']*)'/g)) {
    buildTypes(path.join(path.dirname(name), relative), done);
  }
}

async function build() {
  install('index.js', (await bundle(['src/index.ts']))[0].text);
  await buildCommandLine();
  install('patchelf-entry.1', manPage());
  warmUp(path.join(root, 'bin/patchelf-entry.js'));
  if (process.argv.includes('--types')) buildTypes('index');
}

void build();
