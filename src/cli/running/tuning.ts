/**
 * How a run uses the machine. A run is over in seconds, so V8's optimising compiler is a large
 * part of its cost: each thread compiles the engine for itself, on another core.
 */
import { readdirSync, readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';

/** From this much input on, V8 would start to optimise, and the exit would wait for it. */
const SELECTIVE_BYTES = 64 * 2 ** 10;
/** From this much on, most of what it optimises is of use. */
const OPTIMISED_BYTES = 512 * 2 ** 10;
/** From this much on, there is time for it to inline functions too. */
const INLINED_BYTES = 64 * 2 ** 20;
/** A third of V8's limits, which saves 9 % of the CPU on LLVM's libraries. */
const SMALL_INLINING = [
  '--max-inlined-bytecode-size=150',
  '--max-inlined-bytecode-size-cumulative=300',
];
/** From this size on, the memory for one object matters more than the time. */
const HUGE_OBJECT_BYTES = 16 * 2 ** 20;
/** Of the heap at the start, some 4 MB. It leaves room for all that a library of 10 MB needs. */
const FIRST_GROWTH_PERCENT = 1500;
/** The least input that repays a thread, if there is a spare core for its optimiser. */
const BYTES_PER_THREAD = 12 * 2 ** 20;
/** The same for a thread that must share its core with an optimiser. */
const BYTES_PER_CROWDED_THREAD = 256 * 2 ** 20;

/** V8 complains of a flag that it does not know, so newer versions are left as they are. */
const NEWEST_KNOWN_V8 = 13;

/** Low enough to leave the main thread its core, high enough to get a share of a busy machine. */
const BACKGROUND_NICENESS = 10;
const LARGEST_NICENESS = 19;

let hasChangedFlags = false;
let isCacheWanted = false;
let optimiserDelay = 1;
let isWarm = false;
let hasCollected = false;

export function noteRewrite(): void {
  isWarm = true;
}

/** Whether a rewrite has run. V8 takes a code cache only under the flags that it was made with. */
export function isWorthCaching(): boolean {
  return isWarm && !hasChangedFlags;
}

/** Makes a short run keep the default flags. */
export function prepareForCaching(): void {
  isCacheWanted = true;
}

export async function tuneOptimiser(
  totalBytes: number,
  threads: number,
  isOneObject = false,
): Promise<void> {
  const isShort = totalBytes < OPTIMISED_BYTES;
  if (hasChangedFlags) setV8Flag('--opt');
  if (totalBytes < SELECTIVE_BYTES || (isShort && isCacheWanted)) return;
  if (!isShort && threads === 1) await lowerBackgroundThreads();
  if (totalBytes < INLINED_BYTES) {
    // The optimiser then gets to many more functions in time: 14 % faster on libcrypto.a. Leave its
    // other passes on: few programs run without them, and under --no-turbo-loop-peeling Node 20 has
    // turned a loop of the engine into an endless one.
    setV8Flag('--no-turbo-inlining');
    // A collection would wait for helpers that the optimiser, or a parallel build, has crowded out.
    setV8Flag('--no-parallel-scavenge');
  } else SMALL_INLINING.forEach(setV8Flag);
  if (totalBytes < HUGE_OBJECT_BYTES) putOffCollections(isShort || isOneObject);
  // Only the hottest functions repay it: this saves 45 % of the CPU on Lua's archive of 400 kB.
  // One object never comes back to a step, so most code is done with before it is optimised. A
  // shorter queue makes SQLite 4 to 9 % faster.
  delayOptimiser(isShort ? 4.5 : isOneObject ? 2 : 1);
}

/**
 * V8's first full collection comes early, and drops the optimised code for every class of which no
 * object is alive just then: a tenth of the CPU on libcrypto.a. So it is done before there is any
 * such code, and told to put the next far off. A short run, or one on a single object, can end
 * without one, if it has few of the small collections, each of which brings it nearer.
 */
function putOffCollections(isShort: boolean): void {
  setV8Flag(`--semi-space-growth-factor=${isShort ? 16 : 8}`);
  if (isShort) return setV8Flag('--no-incremental-marking');
  if (hasCollected || !knowsV8()) return;
  hasCollected = true;
  [
    '--incremental-marking',
    '--expose-gc',
    `--heap-growing-percent=${FIRST_GROWTH_PERCENT}`,
  ].forEach(setV8Flag);
  (runInNewContext('gc') as () => void)();
  setV8Flag('--heap-growing-percent=0');
}

/** The exit waits for the functions that are being compiled, some 20 ms, and they are of no use. */
export function stopOptimiser(): void {
  if (hasChangedFlags) setV8Flag('--no-opt');
}

/** By `factor`, against V8's default. A link tunes for what it learns, and again for what it rewrites. */
function delayOptimiser(factor: number): void {
  if (factor === optimiserDelay) return;
  optimiserDelay = factor;
  if (process.version.startsWith('v20.')) setV8Flag(`--interrupt-budget=${66 * 1024 * factor}`);
  else setV8Flag(`--invocation-count-for-turbofan=${3000 * factor}`);
}

/** Holds down the peak memory of a huge object, whose analysis stays alive until it is written. */
export function tuneHeap(objectBytes: number): void {
  if (objectBytes < HUGE_OBJECT_BYTES) return;
  // The first flow graphs live long, so V8 would put all later ones where only a full collection
  // frees them. On 200,000 functions this saves 35 % of the CPU under --instrument-functions.
  setV8Flag('--no-allocation-site-pretenuring');
  // By default the heap may grow to several times what is alive. There this saves 18 % of
  // the memory under --json.
  setV8Flag('--heap-growing-percent=15');
}

const knowsV8 = () => parseInt(process.versions.v8) <= NEWEST_KNOWN_V8;

function setV8Flag(flag: string): void {
  if (!knowsV8()) return;
  (require('node:v8') as typeof import('node:v8')).setFlagsFromString(flag);
  hasChangedFlags = true;
}

/**
 * Node optimises on four threads however few cores there are, which crowds out the main one.
 * Lowering them makes libcrypto.a 11 % faster on two cores.
 */
async function lowerBackgroundThreads(): Promise<void> {
  const { getPriority, setPriority } = await import('node:os');
  try {
    // With nobody else to yield to, the lowest priority gains up to 4 % more.
    const isIdle = readFileSync('/proc/loadavg', 'utf8').includes(' 1/');
    const niceness = Math.min(
      getPriority() + (isIdle ? LARGEST_NICENESS : BACKGROUND_NICENESS),
      LARGEST_NICENESS,
    );
    const threads = readdirSync('/proc/self/task').map(Number);
    // In a sandbox that shows another namespace's /proc, these numbers mean other processes.
    if (!threads.includes(process.pid)) return;
    for (const thread of threads) if (thread !== process.pid) setPriority(thread, niceness);
  } catch {
    // Only Linux lists threads there, and the run is right without this.
  }
}

/** The main thread is one of them. `jobs` is taken at its word that there are cores to spare. */
export async function countThreads(totalBytes: number, jobs: number | undefined): Promise<number> {
  const repaid = Math.floor(totalBytes / BYTES_PER_THREAD);
  if (repaid < 2) return 1;
  if (jobs !== undefined) return Math.min(jobs, repaid);
  const cores = (await import('node:os')).availableParallelism();
  const crowded = Math.min(cores, Math.floor(totalBytes / BYTES_PER_CROWDED_THREAD));
  return Math.max(1, crowded, Math.min(repaid, Math.floor(cores / 2)));
}
