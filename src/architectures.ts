import type { Architecture } from './arch/architecture';
import type { Machine } from './settings';

const LOADERS: Record<Machine, () => Architecture> = {
  'x86-64': () => (require('./x86/architecture') as typeof import('./x86/architecture')).x86,
  aarch64: () =>
    (require('./aarch64/architecture') as typeof import('./aarch64/architecture')).aarch64,
};

const loaded: Partial<Record<Machine, Architecture>> = {};

/** Few runs meet both machines, so each is loaded on demand. */
export function architectureOf(machine: Machine): Architecture {
  return (loaded[machine] ??= LOADERS[machine]());
}
