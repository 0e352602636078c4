/** Compares two builds of a library by the program that works it. */
const { compile, execute, link, run, testdata } = require('../../test/support');
const inputs = require('./inputs');
const { byMedianRatio, timesOf } = require('./measure');

const PLACES = [0, 1, 2, 3, 4, 5, 6, 7].map((place) => 16 + place * 1040);

/** The seconds that the program takes with `ours`, and with `theirs`. */
function runTimes(library, ours, theirs, { rounds } = { rounds: 12 }) {
  const flags = ['-O2', `-I${inputs.sourceDirectory(library)}`];
  const common = [`${library}.c`, 'empty-hooks.c'].map((name) =>
    compile(testdata('bench', name), { flags }),
  );
  // Where the code happens to land moves either time by more than the limit, so try many places.
  const turns = PLACES.map((place) => {
    const programs = [ours, theirs].map((object) =>
      link([...common, inputs.spacer(place), object], { linkFlags: ['-lm'] }),
    );
    if (execute(programs[0]) !== execute(programs[1]))
      throw new Error(`the two builds of ${library} disagree`);
    const commands = programs.map((program) => [program]);
    return timesOf(commands, { rounds });
  });
  return byMedianRatio(
    turns.flatMap(([first]) => first),
    turns.flatMap(([, second]) => second),
  );
}

const codeSize = (file) =>
  [...run('size', ['-A', file]).matchAll(/^\.text\S* +(\d+)/gm)].reduce(
    (sum, [, size]) => sum + Number(size),
    0,
  );

module.exports = { codeSize, runTimes };
