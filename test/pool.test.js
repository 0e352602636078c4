const { allocateBytes, allocateWords, withScratchSlabs } = require('../src/bytes/pool');

const dirty = (count) => Array.from({ length: count }, () => allocateBytes(30_000).fill(0xee));

test('scratch slabs come back zeroed, also after an error', () => {
  const [first] = withScratchSlabs(() => dirty(100));
  const failing = () => {
    dirty(3);
    throw new Error('refused');
  };
  expect(() => withScratchSlabs(failing)).toThrow('refused');
  withScratchSlabs(() => {
    const arrays = Array.from({ length: 100 }, () => allocateBytes(30_000));
    expect(arrays.some(({ buffer }) => buffer === first.buffer)).toBe(true);
    expect(arrays.filter((bytes) => bytes.some(Boolean))).toEqual([]);
  });
});

test('what was allocated outside keeps its contents', () => {
  const before = allocateWords(4).fill(1);
  const inner = withScratchSlabs(() => {
    const outer = allocateWords(4).fill(2);
    withScratchSlabs(() => dirty(2));
    dirty(2);
    return [...outer];
  });
  const after = allocateWords(4).fill(3);
  withScratchSlabs(() => dirty(100));
  expect([[...before], inner, [...after]]).toEqual([1, 2, 3].map((each) => Array(4).fill(each)));
});
