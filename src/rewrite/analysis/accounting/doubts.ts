/**
 * Loaders, JIT compilers and hot patchers compute with addresses of code as hand-written tricks do,
 * and holding all of them would leave much compiled code without pads. Where a rule lets such
 * arithmetic pass, the user is told.
 */
import { append } from '../../../lists';
import type { Analysis } from '../model/analysis';
import type { Region } from '../model/code';

/** `what` says what the object does that may count on the function's layout. */
export function noteDoubt(analysis: Analysis, region: Region, what: string): void {
  analysis.doubts = append(analysis.doubts, [region, what]);
}

/** Once for an object, since a sum with an unknown base puts every stored address in doubt. */
export function warnOfDoubts({ doubts, warnings }: Analysis): void {
  const open = doubts.find(([{ code, findings }]) => !code.isHeld && !findings.obstacle);
  if (!open) return;
  const cure = "if that counts on the size or place of this object's functions, do not rewrite it";
  warnings.push({ code: 'unproved-arithmetic', message: `${open[1]}; ${cure}` });
}
