/** Checks the names and types of options, whether they come from arguments, JSON or the API. */
import { UsageError } from '../errors';
import { didYouMean } from './suggest';
import { findKey, longName, OPTIONS } from './table';
import type { CommandOptions, OptionKey, OptionSpec } from './table';

function toNumber(value: unknown): number {
  if (typeof value === 'number') return value;
  return typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? Number(value) : NaN;
}

/** Returns the value in its one internal form: lists as arrays, numbers as numbers. */
export function checkValue(spec: OptionSpec, value: unknown, label: string): unknown {
  const wrong = (expected: string, hint = '') =>
    new UsageError(`${label} must be ${expected}, not ${describe(value)}${hint}`);

  switch (spec.type) {
    case 'flag':
      if (typeof value !== 'boolean') throw wrong('true or false');
      return value;
    case 'integer': {
      const number = toNumber(value);
      if (Number.isSafeInteger(number) && number >= spec.minimum!) return number;
      throw wrong(`a whole number from ${spec.minimum} up`);
    }
    case 'percent': {
      const number = toNumber(typeof value === 'string' ? value.replace(/%$/, '') : value);
      if (number >= 0 && number <= 100) return number;
      throw wrong('a percentage from 0 to 100');
    }
    case 'list': {
      const items: unknown[] = Array.isArray(value) ? value : [value];
      if (items.every((item) => typeof item === 'string' && item !== '')) return items;
      throw wrong(`${spec.value} as text that is not empty`);
    }
    case 'pad':
    case 'text':
      if (spec.type === 'pad' && typeof value === 'number') return String(value);
      if (spec.choices && !spec.choices.includes(value as string)) {
        throw wrong(`one of ${spec.choices.join(', ')}`, didYouMean(String(value), spec.choices));
      }
      if (typeof value === 'string' && value !== '') return value;
      throw wrong(`${spec.value} as text that is not empty`);
  }
}

function describe(value: unknown): string {
  return typeof value === 'bigint' ? `${value}n` : (JSON.stringify(value) ?? typeof value);
}

/** Checks an object of options. Its keys may be spelled `long-nops` or `longNops`. */
export function checkOptions(
  given: unknown,
  table: Partial<Record<OptionKey, OptionSpec>> = OPTIONS,
): CommandOptions {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new UsageError('the options must be an object, such as {"pad": "5,2"}');
  }
  const options: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(given)) {
    const key = findKey(name, table);
    if (!key) throw unknownKey(name, table);
    if (key in options) throw new UsageError(`"${name}" is given twice, in two spellings`);
    if (value !== undefined) options[key] = checkValue(OPTIONS[key], value, `"${name}"`);
  }
  return options;
}

function unknownKey(name: string, table: object): UsageError {
  const keys = Object.keys(table);
  const negated = findKey(longName(name).replace(/^no-/, ''), table);
  const hint =
    negated && OPTIONS[negated].type === 'flag'
      ? `; did you mean "${longName(negated)}": false?`
      : didYouMean(name.replace(/^-+/, ''), /[A-Z]/.test(name) ? keys : keys.map(longName));
  return new UsageError(`unknown key "${name}"${hint}`);
}
