/**
 * The analysis of an object with very many functions is larger than the object. V8 would leave it
 * in memory while the output is allocated beside it, and that would be the run's peak.
 */
import type { ObjectReport } from '../report';

const MANY_FUNCTIONS = 50_000;

let collect: (() => void) | undefined;

function loadCollector(): () => void {
  /* eslint-disable @typescript-eslint/no-require-imports -- on demand, and synchronous */
  (require('node:v8') as typeof import('node:v8')).setFlagsFromString('--expose-gc');
  return (require('node:vm') as typeof import('node:vm')).runInNewContext('gc') as () => void;
  /* eslint-enable @typescript-eslint/no-require-imports */
}

export function freeLargeAnalysis({ functionCount }: ObjectReport): void {
  if (functionCount >= MANY_FUNCTIONS) (collect ??= loadCollector())();
}
