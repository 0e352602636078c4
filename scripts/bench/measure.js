const fs = require('node:fs');
const path = require('node:path');
const { run, tempDir } = require('../../test/support');

/** Extra certificates triple the time that Node takes to start, which would flatter the ratios. */
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * The wall times of each command, in seconds. The commands take turns in several rounds, so that a
 * machine whose speed drifts treats them alike.
 */
function timesOf(commands, { rounds, runs = 1 }) {
  const file = path.join(tempDir(), 'times.json');
  const times = commands.map(() => []);
  for (let round = 0; round < rounds; round++) {
    const options = ['-N', '--style=none', `--warmup=${round === 0 ? 1 : 0}`, `--runs=${runs}`];
    const lines = commands.map((command) => command.map(quote).join(' '));
    run('hyperfine', [...options, `--export-json=${file}`, ...lines], { env });
    JSON.parse(fs.readFileSync(file)).results.forEach((result, index) =>
      times[index].push(...result.times),
    );
  }
  return times;
}

const medians = (commands, turns) => timesOf(commands, turns).map(median);

/** From the times of two commands, by round: `[ours, theirs]`, ours by the median ratio of a pair. */
function byMedianRatio(ours, theirs) {
  const baseline = median(theirs);
  return [baseline * median(ours.map((time, round) => time / theirs[round])), baseline];
}

/** Half of the pairs run in each order, since a run can gain from the one before it. */
function pairedTimes(ours, theirs, rounds) {
  const turns = { rounds: rounds / 2 };
  const [oursFirst, theirsSecond] = timesOf([ours, theirs], turns);
  const [theirsFirst, oursSecond] = timesOf([theirs, ours], turns);
  return byMedianRatio([...oursFirst, ...oursSecond], [...theirsSecond, ...theirsFirst]);
}

/** The median peak resident size, in MB. */
function peakMegabytes(command) {
  const file = path.join(tempDir(), 'peak');
  const peaks = [1, 2, 3].map(() => {
    run('time', ['-f', '%M', '-o', file, ...command], { env });
    return (Number(fs.readFileSync(file, 'utf8')) * 1024) / 1e6;
  });
  return median(peaks);
}

module.exports = { byMedianRatio, env, median, medians, pairedTimes, peakMegabytes, timesOf };
