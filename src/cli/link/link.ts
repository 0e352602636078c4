/**
 * One link, in the linker's place: find the inputs, get their copies, run the real linker on them.
 * The linker runs again if it read a library that the search missed, or if GCC's LTO partitions
 * change the rewrite of another input.
 *
 * Build tools trust an output that is newer than its inputs, so every failure removes it.
 */
import { rmSync, writeFileSync } from 'node:fs';
import { InputError } from '../../errors';
import { type LinkerArguments, readLinkerArguments, shapeOf } from '../../link/linker-arguments';
import type { CommandOptions } from '../../options/table';
import { expandResponseFiles } from '../commands/compiler-arguments';
import { DESCRIPTOR_PATH } from '../files/safe-write';
import { forgetOnSignal, removeOnSignal, takePendingSignals } from '../files/signals';
import { tryStat } from '../files/targets';
import { EXIT } from '../messages/failure';
import { printError } from '../messages/terminal';
import { runProgram } from '../running/run-program';
import { Cache } from './cache';
import { type Caller, THIS_PROCESS } from './caller';
import { type Copy, obtainCopies, planJob } from './copies';
import { isFile, withScratch } from './files';
import { LinkInputs } from './inputs';
import { markRuntime } from './mark-runtime';
import { Mirror } from './mirror';
import { catchPartitions, caughtPartitions, findLtoWrapper } from './partitions';
import { LTO_WRAPPER, runLtoWrapper } from './partitions';
import { findRealLinker, type Linker, linkerAt } from './real-linker';
import { reportLink } from './report';
import { LinkerRun, outputOf } from './run-linker';
import { Search } from './search';
import { readPlan } from './stand-ins';

interface Link {
  readonly linker: Linker;
  readonly words: readonly string[];
  readonly args: LinkerArguments;
  readonly options: CommandOptions;
  readonly scratch: string;
  readonly caller: Caller;
}

/** `readBefore` has the files that the linker read in an earlier attempt. */
function findInputs({ linker, args, options, scratch }: Link, readBefore: readonly string[] = []) {
  const mirror = new Mirror(scratch);
  const inputs = new LinkInputs(args, new Search(linker, args, readBefore), mirror, options);
  return { mirror, inputs };
}

type Found = ReturnType<typeof findInputs>;

/** Runs the linker once, on `given` or else on the copies that the inputs alone call for. */
async function attempt(link: Link, { mirror, inputs }: Found, cache: Cache, given?: Copy[]) {
  const { linker, words, args, options, scratch, caller } = link;
  const files = [...inputs.files.values()];
  const ltoWrapper = findLtoWrapper(args, linker);
  const catchesGccLto = ltoWrapper !== undefined;
  const job = planJob(files, { options, catchesGccLto, shape: shapeOf(args) }, cache);
  const copies = given ?? (await obtainCopies(job, cache));

  let command = inputs.redirect(words, new Map(copies.map((c) => [c.path, cache.fileOf(c.key)])));
  if (ltoWrapper) command = catchPartitions(command, ltoWrapper, job, scratch);
  await takePendingSignals();
  const run = new LinkerRun(linker, args, mirror, scratch, caller);
  const result = await run.execute(command);

  const { partitions, others } = caughtPartitions(scratch) ?? { partitions: [], others: copies };
  const generated = new Set(partitions.map(({ path }) => path));
  const opened = result.status === 0 ? result.opened.filter((path) => !generated.has(path)) : [];
  const isOutdated = (copy: Copy, at: number) =>
    copy.entry.copyDigest !== others[at]!.entry.copyDigest;
  return {
    run,
    result,
    files,
    partitions,
    others,
    stranger: inputs.strangersAmong(opened)[0],
    outdated: result.status === 0 ? copies.find(isOutdated)?.path : undefined,
  };
}

async function linkCopies(link: Link, first: Found, cache: Cache): Promise<number> {
  const { linker, args, options } = link;
  let last = await attempt(link, first, cache);
  const readBefore = last.stranger ? last.result.read : [];
  if (last.stranger) last = await attempt(link, findInputs(link, readBefore), cache);
  if (last.outdated) last = await attempt(link, findInputs(link, readBefore), cache, last.others);

  const { run, result, files, partitions, others, stranger, outdated } = last;
  run.publish(result, !options.json);
  if (result.signal) printError(`${linker.path} was ended by ${result.signal}`);
  if (result.status !== 0) return result.status;
  if (stranger) {
    throw new InputError(
      `the linker read ${stranger} by a way that is not followed, so it was not rewritten; ` +
        'name it by its path, or excuse it with --skip-library',
    );
  }
  if (outdated) {
    throw new InputError(
      `${outdated}: its rewrite depends on LTO code that differs in each link; build with -fno-lto`,
    );
  }
  if (!args.values.has('relocatable')) await markRuntime(outputOf(args), files, cache);
  // With -r, a partition may be IR again, and its temporary name would tell the user nothing.
  const named = partitions.map((each) =>
    each.entry.uncaught.length > 0 ? { ...each, path: outputOf(args) } : each,
  );
  return reportLink([...others, ...named], files, args, options);
}

async function linkOrLeaveNothing(given: Link): Promise<number> {
  const found = findInputs(given);
  const { mentions, values } = given.args;
  const output = values.get('output')?.at(-1) ?? found.inputs.output ?? outputOf(given.args);
  if (found.inputs.includes(output)) {
    throw new InputError(`${output} is both an input and the output; give -o another name`);
  }
  const link = { ...given, args: { mentions, values: new Map(values).set('output', [output]) } };
  const cache = Cache.open(link.options, link.scratch);
  const isRemovable = !DESCRIPTOR_PATH.test(output) && (tryStat(output)?.isFile() ?? true);
  let status: number = EXIT.unusable;
  if (isRemovable) removeOnSignal(output);
  try {
    return (status = await linkCopies(link, found, cache));
  } finally {
    await takePendingSignals();
    forgetOnSignal(output);
    if (status !== EXIT.done && isRemovable && isFile(output)) rmSync(output, { force: true });
    cache.trim();
  }
}

export async function runLinker(
  linker: Linker,
  given: readonly string[],
  options: CommandOptions,
  caller = THIS_PROCESS,
) {
  const words = expandResponseFiles(given);
  const args = readLinkerArguments(words);
  if (['version', 'help', 'target-help'].some((question) => args.values.has(question))) {
    return runProgram([linker.path, ...given]).status;
  }
  return withScratch((scratch) =>
    linkOrLeaveNothing({ linker, words, args, options, scratch, caller }),
  );
}

/** What the scripts of `stand-ins.ts` call. */
export async function runStandIn(
  [directory, name, ...args]: readonly string[],
  caller = THIS_PROCESS,
): Promise<number> {
  if (name === LTO_WRAPPER) return runLtoWrapper(directory!, args);
  const { options, linker, statusFile } = readPlan(directory!);
  let status: number = EXIT.unusable;
  try {
    const real =
      linker === undefined ? findRealLinker(name!, args, caller.parent) : linkerAt(linker);
    return (status = await runLinker(real, args, options, caller));
  } finally {
    if (statusFile) writeFileSync(statusFile, String(status));
  }
}
