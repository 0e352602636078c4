/**
 * Holds the scratch-live functions that the rewriter finds against those that GCC relies on.
 *
 *   node scripts/scratch-live-accuracy.js ARCH 'COMPILER FLAGS' SOURCE...
 */
const { compileWithTruth } = require('../test/scratch-live/gcc-truth');
const { rewrite } = require('../test/support');

const [arch, flags, ...sources] = process.argv.slice(2);
// GCC's dump says nothing of the stack's alignment.
const build = { arch, flags: [...flags.split(' '), '-fno-ipa-stack-alignment'] };
const compiled = sources.map((source) => compileWithTruth(source, build));
const { report } = rewrite(compiled.map(({ object }) => object));

const counts = { functions: 0, reliedOn: 0, marked: 0, both: 0 };
report.files.forEach(({ objects: [{ functions }] }, index) => {
  for (const { name, aliases, scratchLive } of functions) {
    const isReliedOn = [name, ...aliases].some((each) => compiled[index].reliedOn.has(each));
    counts.functions++;
    if (isReliedOn) counts.reliedOn++;
    if (scratchLive) counts.marked++;
    if (isReliedOn && scratchLive) counts.both++;
    else if (isReliedOn || scratchLive) {
      console.log(`${isReliedOn ? 'MISSED' : 'needless'}: ${sources[index]} ${name}`);
    }
  }
});
const { functions, reliedOn, marked, both } = counts;
console.log(`${functions} functions, ${reliedOn} relied on, ${marked} marked, ${both} both`);
process.exitCode = both < reliedOn ? 1 : 0;
