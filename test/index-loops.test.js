/** The build step that rewrites loops must not change what they do. */
const fs = require('node:fs');
const path = require('node:path');
const { run, tempDir } = require('./support');

const SOURCE = `
  const seen: unknown[] = [];
  const growing = [1, 2];
  for (const item of growing) seen.push(item, item < 4 && growing.push(item + 2));
  const closures: (() => number)[] = [];
  outer: for (const [first, rest] of [[1, [2, 3]], [4, [5]]] as [number, number[]][])
    for (const item of rest) {
      if (item === 3) continue outer;
      closures.push(() => first * item);
    }
  for (let item of Int32Array.of(7, 8)) if (++item > 8) break; else seen.push(item);
  for (const item of new Set(closures)) seen.push(item());
  for (const letter of '\u{1f600}') seen.push(letter.length);
  console.log(JSON.stringify(seen));`;

const BUILD = `
  const [, directory, script, esbuild] = process.argv;
  const plugins = [require(script).indexLoops(directory + '/tsconfig.json')];
  const build = (name, plugins) => require(esbuild).build(
    { entryPoints: [directory + '/loops.ts'], outfile: directory + name, plugins });
  build('/plain.js', []);
  build('/indexed.js', plugins);`;

test('loops over arrays get an index, and behave as before', () => {
  const directory = tempDir();
  const at = (name) => path.join(directory, name);
  fs.writeFileSync(at('loops.ts'), SOURCE);
  fs.writeFileSync(at('tsconfig.json'), '{ "compilerOptions": { "target": "ES2022" } }');
  const modules = ['../scripts/index-loops', 'esbuild'].map((name) => require.resolve(name));
  run('node', ['-e', BUILD, directory, ...modules]);

  const iteratorLoops = (name) => fs.readFileSync(at(name), 'utf8').match(/ of /g).length;
  expect([iteratorLoops('plain.js'), iteratorLoops('indexed.js')]).toEqual([6, 2]);
  expect(run('node', [at('indexed.js')])).toBe(run('node', [at('plain.js')]));
});
