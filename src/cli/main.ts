/** The entry of the command-line bundle. Commands other than the plain rewrite load on demand. */
import { parseArguments } from './arguments';
import type { Invocation } from './arguments';
import { EXIT, failureMessage } from './failure';
import { runRewrite } from './rewrite-command';
import { printError } from './terminal';

export { isWorthCaching } from './run';
export { prepareForCaching } from './tuning';

async function dispatch(invocation: Invocation): Promise<number> {
  switch (invocation.command) {
    case 'rewrite':
      return runRewrite(invocation);
    case 'cc':
      return (await import('./cc-command')).runCc(invocation);
    case 'check':
      return (await import('./check-command')).runCheck(invocation);
    case 'inspect':
      return (await import('./inspect-command')).runInspect(invocation);
  }
}

/** Runs the command line and returns its exit status. It never throws. */
export async function main(argv: readonly string[]): Promise<number> {
  try {
    const invocation = await parseArguments(argv);
    return invocation ? await dispatch(invocation) : EXIT.done;
  } catch (error) {
    printError(failureMessage(error));
    return EXIT.unusable;
  }
}

export async function serve(): Promise<void> {
  await (await import('./worker')).serve();
}
