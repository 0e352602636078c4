/** The build step that rewrites loops, constants and small calls must not change what they do. */
const fs = require('node:fs');
const path = require('node:path');
const { ROOT, run, tempDir } = require('./support');

const LOOPS = `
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

/** Names that start with `gone` must be written out at every call, and those with `kept` at none. */
const LIBRARY = `
  export const STRIDE = 2 * 3, LESS = -1;
  const TABLE = [10, 20];
  export const log: unknown[] = [];
  export function goneTwice(a: number, b: number) { return b - a - a + STRIDE - LESS; }
  export function goneSteps(a: number) { const b = a + 1; if (b > 2) return b; log.push(b); }
  export function goneChoice(a: number) { if (a > 1) { log.push(a); log.push(-a); } else if (a) log.push(0); return a; }
  /** @inline */
  export function goneLarge(a: number) { return ${'a * 2 + '.repeat(20)} a; }
  export function keptLarge(a: number) { return ${'a * 2 + '.repeat(20)} a; }
  export function keptLeaving(a: number) { if (a) { log.push(a); return 1; } return 2; }
  export function keptTable(at: number) { return TABLE[at]; }
  export function keptShadowed() { return log.length; }
  export function keptClosure(a: number) { return () => a; }
  export function keptAssigning(a: number) { a++; return a; }
  export function keptDefault(a = 4) { return a; }
  export function keptRecursive(a: number): number { return a > 0 ? keptRecursive(a - 1) + 1 : 0; }
  export function odd(a: number): boolean { return a > 0 && even(a - 1); }
  export function even(a: number): boolean { return a === 0 || odd(a - 1); }
  export class Box {
    private value = 1;
    get goneNext() { return this.value++; }
    get keptSet() { return this.value; }
    set keptSet(value: number) { this.value = value * 2; }
    goneAdd(a: number) { const { value } = this; return goneTwice(a, value); }
  }
  export function goneFields({ goneNext: next, keptSet }: Box, a: number) { return next * a + keptSet; }
  export class Base { keptVirtual() { return 1; } }
  export class Derived extends Base { override keptVirtual() { return 2; } }
  export class Shape { keptPosing() { return 1; } }`;

const CALLS = `
  import { goneChoice, goneFields, goneLarge, keptLarge, keptLeaving } from './library';
  import { Base, Box, Derived, goneSteps, goneTwice, keptAssigning, keptClosure, keptDefault,
    even, odd, keptRecursive, keptShadowed, keptTable, log, Shape, STRIDE } from './library';
  const noted = (value: number) => (log.push(value), value);
  function shadowing(log: number[]) { for (const STRIDE of [1]) return keptShadowed() + log.length + STRIDE; }
  function* yielding() { return goneTwice(noted(1), (yield) as number); }
  function main(base: Base, shape: Shape, box: Box, absent?: Box) {
    let changing = 1;
    const change = () => (changing += 10);
    log.push(goneTwice(noted(1), noted(2)), goneTwice(changing, change()), goneTwice(changing++, changing));
    log.push(goneTwice(goneTwice(noted(3), noted(4)), goneTwice(noted(5), noted(6))), { STRIDE });
    log.push(goneSteps(0), goneSteps(noted(5)), [1, 2].map((each) => goneTwice(noted(each), each)));
    for (const each of [0, 1, 2]) log.push(goneChoice(each), goneLarge(each), keptLarge(each), keptLeaving(each));
    const { goneNext: first, goneNext: second } = box;
    box.keptSet += 1;
    log.push(first, second, box.goneAdd(box.goneNext), absent?.keptSet);
    log.push(goneFields(box, box.goneNext), goneFields(new Box(), noted(7)));
    const closures = [1, 2].map((each) => keptClosure(noted(each)));
    log.push(closures.map((each) => each()), keptTable(1), keptAssigning(changing), changing);
    log.push(even(3), odd(3), keptDefault(), keptRecursive(3), base.keptVirtual(), shape.keptPosing(), shadowing([]));
    const runs = [yielding(), yielding()];
    log.push(runs.map((each) => each.next()), runs.map((each, at) => each.next(at)));
  }
  main(new Derived(), { keptPosing: () => 2 }, new Box());
  console.log(JSON.stringify(log));`;

const BUILD = `
  const [, directory, script, esbuild] = process.argv;
  const plugins = [require(script).optimise(directory + '/tsconfig.json')];
  const build = (name, plugins) => require(esbuild).build(
    { entryPoints: [directory + '/main.ts'], bundle: true, outfile: directory + name, plugins });
  build('/plain.js', []);
  build('/optimised.js', plugins);`;

/** Returns both texts, having seen that both print the same. */
function buildBothWays(files) {
  const directory = tempDir();
  const at = (name) => path.join(directory, name);
  const compilerOptions = { target: 'ES2022', module: 'preserve', strict: true };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(at(name), text);
  fs.writeFileSync(at('tsconfig.json'), JSON.stringify({ compilerOptions }));
  const modules = ['../scripts/optimise/plugin', 'esbuild'].map((name) => require.resolve(name));
  run('node', ['-e', BUILD, directory, ...modules]);
  expect(run('node', [at('optimised.js')])).toBe(run('node', [at('plain.js')]));
  return ['plain.js', 'optimised.js'].map((name) => fs.readFileSync(at(name), 'utf8'));
}

test('loops over arrays get an index, and behave as before', () => {
  const texts = buildBothWays({ 'main.ts': LOOPS });
  expect(texts.map((text) => text.match(/ of /g).length)).toEqual([6, 2]);
});

test('small calls are written out where that is sure to do the same', () => {
  const texts = buildBothWays({ 'library.ts': LIBRARY, 'main.ts': CALLS });
  const [plain, optimised] = texts.map((text) => text.slice(text.indexOf('main.ts\n')));
  expect(optimised.match(/kept\w+/g)).toEqual(plain.match(/kept\w+/g));
  expect(plain.match(/gone\w+/g).length).toBeGreaterThan(10);
  expect(optimised.match(/gone\w+/g)).toBeNull();
});

const FIND_UNDEFINED = `
  const given = ['require', 'module', ...Object.getOwnPropertyNames(globalThis)];
  const faults = new (require('eslint').Linter)().verify(fs.readFileSync(process.argv[1], 'utf8'), {
    languageOptions: { globals: Object.fromEntries(given.map((each) => [each, true])) },
    linterOptions: { noInlineConfig: true },
    rules: { 'no-undef': 'error' },
  });
  for (const { message } of faults) console.log(message);`;

test.each(['dist/cli.js', 'dist/index.js'])('every name that %s uses is defined', (name) => {
  expect(run('node', ['-e', FIND_UNDEFINED, name], { cwd: ROOT })).toBe('');
});
