/** Gets the rewritten copy of each input: from the cache, or else from the engine. */
import { memberNames } from '../../link/file-kinds';
import { LIBRARY_OPTIONS, type OptionKey } from '../../options/table';
import { readFile, thinMemberPath } from '../files/read-input';
import { stamp } from '../files/targets';
import { type Cache, digest } from './cache';
import { isFile, peekInto } from './files';
import { aboutFile, type Entry, type Job, type KeyedFile, type LinkedFile, placeOf } from './job';

export interface Copy {
  readonly path: string;
  readonly key: string;
  readonly entry: Entry;
  readonly isCached: boolean;
}

/** The bundle starts with its own hash, which tells builds of one version apart. */
export function programVersion(): string {
  return peekInto(`${__dirname}/cli.js`, (peek) => String.fromCharCode(...peek(4, 16)));
}

function withKey(file: LinkedFile, recipe: string, cache: Cache): KeyedFile {
  const { path, kind, treatment, isPartition } = file;
  const members = kind === 'thin-archive' ? memberNames(readFile(path).bytes) : [];
  const paths = [path, ...members.map((member) => thinMemberPath(path, member))];
  const stamps: KeyedFile['stamps'] = paths.map((each) => [each, stamp(each) ?? '']);
  // A missing member is left for the rewrite to report.
  const identify = (each: string) =>
    treatment === 'rewrite' ? cache.digestOf(each) : cache.versionOf(each);
  const content = stamps.map(([each, exists]) => exists && identify(each)).join();
  return { ...file, stamps, key: digest(`${recipe} ${treatment} ${isPartition} ${content}`) };
}

export function planJob(
  files: Iterable<LinkedFile>,
  { options, catchesGccLto, shape }: Pick<Job, 'options' | 'catchesGccLto' | 'shape'>,
  cache: Cache,
): Job {
  const deciding = [...Object.keys(LIBRARY_OPTIONS), 'json', 'verbose'] as OptionKey[];
  const recipe = JSON.stringify([programVersion(), catchesGccLto, deciding.map((k) => options[k])]);
  const makesStubs = Boolean(options.jumpTable || options.jumpTableFor?.length);
  const needsFacts = makesStubs || Boolean(options.xray) || options.localCalls === 'preserve';
  // What is linked as it is can still show that a name is a function.
  const keyed = [...files]
    .filter(({ treatment }) => treatment === 'rewrite' || makesStubs)
    .map((file) => aboutFile(file.path, () => withKey(file, recipe, cache)));
  return { files: keyed, options, catchesGccLto, shape, needsFacts };
}

function findEntry(key: string, path: string, cache: Cache): Entry | undefined {
  const entry = cache.get<Entry>(key);
  const split = entry?.splitDwarf;
  if (split && (split.place !== placeOf(path) || !split.dwoFiles.every(isFile))) return undefined;
  const copy = cache.fileOf(key);
  return entry && isFile(copy) && cache.digestOf(copy) === entry.copyDigest ? entry : undefined;
}

export async function obtainCopies(job: Job, cache: Cache): Promise<Copy[]> {
  const wanted = job.files.filter(({ treatment }) => treatment === 'rewrite');
  const startEngine = async () => (await import('./engine')).Engine.start(job, cache);
  let engine: Awaited<ReturnType<typeof startEngine>> | undefined;

  let keys = wanted.map(({ key }) => key);
  if (job.needsFacts) {
    const linkKey = digest(
      `link ${JSON.stringify(job.shape)} ${job.files.map(({ key }) => key).join()}`,
    );
    keys =
      cache.get(linkKey) ??
      cache.put(linkKey, await (engine = await startEngine()).keysWithFacts());
  }

  const cached = keys.map((key, index) => findEntry(key, wanted[index]!.path, cache));
  const missing = new Map<string, string>();
  keys.forEach((key, index) => cached[index] ?? missing.set(key, wanted[index]!.path));
  const fresh = missing.size > 0 ? await (engine ?? (await startEngine())).rewrite(missing) : null;
  return keys.map((key, index) => {
    const entry = cached[index] ?? fresh!.get(key)!;
    return { path: wanted[index]!.path, key, entry, isCached: cached[index] !== undefined };
  });
}
