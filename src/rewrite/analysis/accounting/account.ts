/**
 * Decides what may move.
 *
 * An assembler turns every distance inside a section into a plain number and leaves no note of it.
 * Looking for the known ways to do so would miss each way that nobody thought of. So this asks the
 * opposite question: has everything in the section a known meaning? Each rule below takes one kind
 * of thing, lists the meanings that it knows, and holds in place whatever the rest could reach.
 *
 * Invariant: afterwards, every distance that the object shows is either a Reference that the
 * fix-ups encode again, a branch inside a region, or has both its ends in one pinned stretch.
 */
import type { Lockstep } from '../../../lockstep';
import type { Analysis } from '../model/analysis';
import { accountForAddresses } from './addresses';
import { accountForBases } from './bases';
import { accountForBytes } from './bytes';
import { accountForDistances } from './distances';
import { warnOfDoubts } from './doubts';
import { accountForEntries } from './entries';
import { accountForHiddenCode } from './hidden-code';
import { accountForRelocations } from './relocations';
import { accountForSymbols } from './symbols';

export function account(all: Lockstep<Analysis>, isVouchedFor: (name: string) => boolean): void {
  const hiddenFields = all.map(accountForHiddenCode);
  all.each((analysis, member) => accountForRelocations(analysis, hiddenFields.at(member)));
  const reached = all.map(accountForAddresses);
  all.each((analysis, member) => accountForBases(analysis, reached.at(member).storedLabels));
  all.each(accountForDistances);
  all.each(accountForBytes);
  all.each((analysis, member) => accountForSymbols(analysis, reached.at(member)));
  all.each((analysis) => accountForEntries(analysis, isVouchedFor));
  all.each(warnOfDoubts);
}
