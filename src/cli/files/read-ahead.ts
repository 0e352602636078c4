/** Reads a large input on another thread while this one loads the engine, or rewrites the last. */
import { closeSync, fstatSync, openSync, read, statSync } from 'node:fs';
import type { Loan } from '../../bytes/loans';
import { type FileContent, STANDARD_STREAM } from './read-input';

/** A smaller file is read before a thread has started. */
const SMALLEST = 2 * 2 ** 20;
/** Far below every size limit, so that none has to be checked first. */
const LARGEST = 64 * 2 ** 20;

/** Undefined on any trouble, which the ordinary read then meets and explains. */
export async function readAhead(
  path: string,
  smallest = SMALLEST,
  loan?: Loan,
): Promise<FileContent | undefined> {
  const isWorthIt = (size: number) => size >= smallest && size <= LARGEST;
  let descriptor: number | undefined;
  try {
    // Not opened first: a named pipe would lose its writer.
    if (path === STANDARD_STREAM || !isWorthIt(statSync(path).size)) return undefined;
    const stats = fstatSync((descriptor = openSync(path, 'r')));
    if (!stats.isFile() || !isWorthIt(stats.size)) return undefined;
    const bytes = loan?.uncleared(stats.size) ?? Buffer.allocUnsafeSlow(stats.size);
    const count = await new Promise((resolve) =>
      read(descriptor!, bytes, 0, bytes.length, 0, (error, length) => resolve(error ?? length)),
    );
    return count === bytes.length ? { bytes, stats } : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
