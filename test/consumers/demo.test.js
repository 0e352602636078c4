/** examples/hook, which `make demo` runs. */
const { ARCHES, runExample } = require('../support');

test.each(ARCHES)('the hook patches the recorded pads on %s, and restores them', (arch) => {
  const output = runExample('hook', arch);
  const lines = output.trimEnd().split('\n');
  expect(lines.slice(0, 2)).toEqual(['with NOPs: 5', 'patched 3 pads']);
  expect(lines.slice(2, -2).sort()).toEqual([
    ...Array(2).fill('  enter square'),
    ...Array(3).fill('  enter sum_of_squares'),
  ]);
  expect(lines.slice(-2)).toEqual(['with the hook: 5', 'with NOPs again: 5']);
});
