import { UsageError } from '../../errors';
import { resolveOptions } from '../../options/resolve';
import { didYouMean } from '../../options/suggest';
import type { CommandOptions } from '../../options/table';
import type { Invocation } from '../arguments/parse';
import { NAMED_COMMANDS } from '../arguments/words';
import { type FileContent, inputOf } from '../files/read-input';
import { planTargets, tryStat } from '../files/targets';
import { EXIT } from '../messages/failure';
import { printJsonReport } from '../messages/json-report';
import { printSummary, printUnmatchedPatterns } from '../messages/summary';
import { printError } from '../messages/terminal';
import { type FileReport, hasSkips } from '../running/file-report';
import { rewriteFiles } from '../running/run';

/** Prints what people need to know about `files`, and returns the exit status. */
export function conclude(files: readonly FileReport[], options: CommandOptions): number {
  printSummary(files, options);
  const isRefused = files.some(({ status }) => status === 'refused');
  if (options.strict && files.some(hasSkips)) {
    printError('--strict: functions were skipped, so nothing was written; --skip excuses one');
    return isRefused ? EXIT.unusable : EXIT.failed;
  }
  if (options.strict && isRefused && files.length > 1) printError('--strict: nothing was written');
  return isRefused ? EXIT.unusable : EXIT.done;
}

/** `chek a.o` must not rewrite the file that it was meant to check. */
function refuseMistypedCommand(first: string): void {
  if (!/^[a-z]{2,}$/.test(first) || tryStat(first)) return;
  const hint = didYouMean(first, NAMED_COMMANDS) || '; patchelf-entry --help lists the commands';
  throw new UsageError(`${first} is neither a file nor a command${hint}`);
}

/** `content` is that of the only input, if it has been read. */
export async function runRewrite(
  { options, operands }: Invocation,
  content?: FileContent,
): Promise<number> {
  refuseMistypedCommand(operands[0]!);
  const resolved = await resolveOptions(options);
  const read = content && ((path: string) => inputOf(path, content, resolved));
  const run = await rewriteFiles(planTargets(operands, options), options, resolved, { read });
  const status = conclude(run.files, options);
  // A refused file may hold what a pattern was meant for.
  if (status !== EXIT.unusable && !options.quiet) printUnmatchedPatterns(run.unmatchedPatterns);
  if (options.json) printJsonReport(run, options);
  return status;
}
