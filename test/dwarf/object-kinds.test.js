/** Objects at the edges of the format. */
const fs = require('node:fs');
const { assertPadded, readObjects } = require('../harness');
const { LINKERS, compileText, execute, link, rewrite, run, tempFile } = require('../support');

const FIRST_RESERVED_INDEX = 65_280;

test.each([
  ['only data', 'int table[] = { 1, 2, 3 };'],
  ['nothing', ''],
])('an object with %s is passed through', (_, source) => {
  const object = compileText('empty.c', source, { flags: ['-g'] });
  const { files, report } = rewrite([object]);
  expect(report.files[0].objects[0]).toMatchObject({ changed: false, functionCount: 0 });
  expect(fs.readFileSync(files[0]).equals(fs.readFileSync(object))).toBe(true);
});

/** Each function has a section of its own. `data` sections in front raise their numbers. */
function manySections(data, functions) {
  const lines = Array.from({ length: data }, (_, i) => `.section .rodata.${i}, "a"; .byte 0`);
  for (let i = 0; i < functions; i++) {
    lines.push(`.section .text.f${i}, "ax"; .globl f${i}; .type f${i}, @function`);
    lines.push(`f${i}: mov $${i}, %eax; ret; .size f${i}, . - f${i}`);
  }
  return compileText('many.s', `${lines.join('\n')}\n.section .note.GNU-stack\n`);
}

test.each([
  ['has', 65_300, true],
  ['comes to have', 65_100, false],
])('an object that %s over 65,280 sections', (_, data, isOverAlready) => {
  const object = manySections(data, 100);
  const countOf = (file) => readObjects([file])[0].sections.length;
  expect(countOf(object) > FIRST_RESERVED_INDEX).toBe(isOverAlready);
  const { files } = rewrite([object]);
  expect(countOf(files[0])).toBeGreaterThan(FIRST_RESERVED_INDEX);
  expect(assertPadded(files, { total: 5 })).toBe(100);
  const main = compileText(
    'main.c',
    '#include <stdio.h>\nint f1(void), f99(void); int main() { printf("%d", f1() + f99()); }',
  );
  for (const linker of LINKERS) expect(execute(link([main, ...files], { linker }))).toBe('100');
});

test('names that are not ASCII, or not even UTF-8, keep their bytes', () => {
  const source = `#include <stdio.h>
    int größe(void) { return 3; } int latin_X(void) { return 4; }
    int main() { printf("%d", größe() * latin_X()); }`;
  const compiled = compileText('names.c', source, { flags: ['-g', '-ffunction-sections'] });
  const text = fs.readFileSync(compiled, 'latin1').replaceAll('latin_X', 'latin_\xe9');
  const object = tempFile('näme with spaces.o', Buffer.from(text, 'latin1'));
  const { files, functions } = rewrite([object], ['--function', 'grö*=7', '--pad', '5']);
  expect(functions.map(({ name, pad }) => [name, pad.total])).toEqual([
    ['größe', 7],
    ['latin_\ufffd', 5],
    ['main', 5],
  ]);
  const program = link(files);
  expect(run('nm', [program], { encoding: 'latin1' })).toContain(' T latin_\xe9\n');
  expect(execute(program)).toBe('12');
});
