/** Runs the fuzzer's worker under a cap on memory and on the time that one input may take. */
const path = require('node:path');
const { Worker } = require('node:worker_threads');
const { ROOT } = require('../support');

const WATCH_INTERVAL_MS = 100;

/** Resolves to the number of the next input to try: `count`, unless a cap ended the worker. */
function runWorker(workerData, { secondsPerInput, megabytes }, onFinding) {
  const { progress, count, first } = workerData;
  progress[0] = first;
  const worker = new Worker(path.join(__dirname, 'worker.js'), {
    workerData,
    resourceLimits: { maxOldGenerationSizeMb: megabytes / 2 },
  });
  let next = count;
  const stop = (what) => {
    clearInterval(watch);
    next = Atomics.load(progress, 0) + 1;
    onFinding({ number: next - 1, what });
    worker.terminate();
  };
  const memoryCap = process.memoryUsage.rss() + megabytes * 2 ** 20;
  let seen = { number: -1, since: 0 };
  const watch = setInterval(() => {
    const number = Atomics.load(progress, 0);
    if (number !== seen.number) seen = { number, since: Date.now() };
    if (Date.now() - seen.since > secondsPerInput * 1000) stop(`no end in ${secondsPerInput} s`);
    else if (process.memoryUsage.rss() > memoryCap) stop(`over ${megabytes} MB in use`);
  }, WATCH_INTERVAL_MS);
  worker.on('message', onFinding).on('error', (error) => stop(error.stack));
  return new Promise((resolve) =>
    worker.on('exit', () => {
      clearInterval(watch);
      resolve(next);
    }),
  );
}

/** Tries inputs `first` to `count`. Returns the `findings`, and how many were `rewritten`. */
async function fuzz({
  seedFiles,
  count,
  first = 0,
  seed = 1,
  library = path.join(ROOT, 'dist/index.js'),
  secondsPerInput = 10,
  megabytes = 1024,
}) {
  const findings = [];
  /** The number of the current input, and how many have been rewritten. */
  const progress = new Int32Array(new SharedArrayBuffer(8));
  for (let next = first; next < count;) {
    const workerData = { library, seedFiles, seed, first: next, count, progress };
    next = await runWorker(workerData, { secondsPerInput, megabytes }, (finding) =>
      findings.push(finding),
    );
  }
  return { findings, rewritten: progress[1] };
}

module.exports = { fuzz };
