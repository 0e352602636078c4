/** The input cannot be rewritten safely. The message gives the cause, then the way out. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The options are wrong or contradict each other. */
export class UsageError extends Error {
  override name = 'UsageError';
}

/** The error for bytes that break their own format. */
export function malformed(cause: string): InputError {
  return new InputError(`${cause}; the file is damaged or truncated, so build it again`);
}

export function hex(value: number): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}
