/**
 * Loaders, JIT compilers and hot patchers compute with addresses of code as hand-written tricks do,
 * and holding all of them would leave much compiled code without pads. Where a rule lets such
 * arithmetic pass, the user is told.
 */
import { append } from '../../../lists';
import type { Analysis, Doubt } from '../model/analysis';
import type { Reference, Region } from '../model/code';
import { whyRigid } from '../model/pin-code';
import { placeOf } from '../references/from-code';

/** `cause` says what the object does that may count on the distances around the function. */
export function doubtDistances(analysis: Analysis, region: Region, cause: string): void {
  analysis.doubts = append(analysis.doubts, { region, cause, isOfLength: false });
}

export function causeOfCopy(reference: Reference): string {
  return `code copies or scans the function that ${placeOf(reference)} points at`;
}

export function doubtLength(analysis: Analysis, reference: Reference): void {
  const cause = causeOfCopy(reference);
  analysis.doubts = append(analysis.doubts, { region: reference.to, cause, isOfLength: true });
}

/** A function that is skipped and pinned keeps its length, but its neighbours may still move. */
function isOpen({ region, isOfLength }: Doubt): boolean {
  return !region.code.isHeld && !(isOfLength && region.findings.obstacle && whyRigid(region));
}

/** Once for an object, since a sum with an unknown base puts every stored address in doubt. */
export function warnOfDoubts({ doubts, warnings }: Analysis): void {
  const open = doubts.find(isOpen);
  if (!open) return;
  const cure = "if that counts on the size or place of this object's functions, do not rewrite it";
  warnings.push({ code: 'unproved-arithmetic', message: `${open.cause}; ${cure}` });
}
