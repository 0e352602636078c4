/** The entry of the command-line bundle. Each command loads on demand. */
import { parseArguments, STAND_IN_FLAG } from './arguments/parse';
import type { Invocation } from './arguments/parse';
import { readAhead } from './files/read-ahead';
import { EXIT, failureMessage } from './messages/failure';
import { printError } from './messages/terminal';

export { isWorthCaching, prepareForCaching } from './running/tuning';

async function dispatch(invocation: Invocation): Promise<number> {
  switch (invocation.command) {
    case 'rewrite': {
      const { operands } = invocation;
      const content = operands.length === 1 ? readAhead(operands[0]!) : undefined;
      return (await import('./commands/rewrite')).runRewrite(invocation, await content);
    }
    case 'cc':
      return (await import('./commands/cc')).runCc(invocation);
    case 'link':
      return (await import('./link/commands')).runLink(invocation);
    case 'ldflags':
      return (await import('./link/commands')).runLdflags(invocation);
    case 'check':
      return (await import('./commands/check')).runCheck(invocation);
    case 'inspect':
      return (await import('./commands/inspect')).runInspect(invocation);
  }
}

/** Runs the command line and returns its exit status. It never throws. */
export async function main(argv: readonly string[]): Promise<number> {
  try {
    if (argv[0] === STAND_IN_FLAG)
      return await (await import('./link/link')).runStandIn(argv.slice(1));
    const invocation = await parseArguments(argv);
    return invocation ? await dispatch(invocation) : EXIT.done;
  } catch (error) {
    printError(failureMessage(error));
    return EXIT.unusable;
  }
}

export async function serve(): Promise<void> {
  await (await import('./running/worker')).serve();
}
