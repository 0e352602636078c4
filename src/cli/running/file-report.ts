/** What became of each file of a run. */
import type { IgnoredMember, ObjectResult } from '../../library/results';
import { failureMessage } from '../messages/failure';
import type { UnmatchedPattern } from '../../options/options';

export interface FileReport {
  path: string;
  output: string;
  status: 'rewritten' | 'unchanged' | 'refused';
  /** Whether this run wrote `output`. */
  written: boolean;
  error?: string;
  /** Of split DWARF: the new files that the output names. Absent if there are none. */
  dwoFiles?: string[];
  objects: ObjectResult[];
  ignoredMembers: IgnoredMember[];
}

export interface RunReport {
  files: FileReport[];
  unmatchedPatterns: UnmatchedPattern[];
}

export function hasSkips({ objects }: Pick<FileReport, 'objects'>): boolean {
  return objects.some(({ functions }) => functions.some(({ skips }) => skips.length > 0));
}

export function refuse(report: FileReport, error: unknown): void {
  Object.assign(report, { status: 'refused', error: failureMessage(error), objects: [] });
  delete report.dwoFiles;
}
