/** Feeds damaged inputs to the library. It runs in a thread so that a hang can be ended. */
const { parentPort, workerData } = require('node:worker_threads');
const { loadSeed, makeInput } = require('./mutate');

const { library, seedFiles, seed, first, count, progress } = workerData;
const product = require(library);

/** Resolves to undefined if the product refuses in the way that it documents. */
async function attempt(action) {
  try {
    return await action();
  } catch (error) {
    if (error instanceof product.InputError || error instanceof product.UsageError)
      return undefined;
    throw error;
  }
}

/** Returns whether the input was rewritten. Throws on a finding. */
async function exercise({ bytes, options }, number) {
  const before = Buffer.from(bytes);
  const result = await attempt(() => product.rewrite(bytes, options));
  if (result?.changed && number % 4 === 0) {
    await attempt(() => product.rewrite(result.bytes, options));
  }
  if (number % 4 === 1) await attempt(() => product.check(bytes, options));
  if (number % 4 === 2) await attempt(() => product.inspect(bytes, {}));
  if (number % 64 === 3) await attempt(() => product.inspect(bytes, { disassemble: '*' }));
  if (!before.equals(bytes)) throw new Error('the input was modified');
  return Boolean(result?.changed);
}

async function main() {
  const seeds = seedFiles.map(loadSeed);
  for (let number = first; number < count; number++) {
    Atomics.store(progress, 0, number);
    try {
      if (await exercise(makeInput(seeds, seed, number), number)) Atomics.add(progress, 1, 1);
    } catch (error) {
      parentPort.postMessage({ number, what: error.stack });
    }
  }
}

main();
