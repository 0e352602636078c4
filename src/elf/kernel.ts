/** Tells the objects of the Linux kernel from all others. */
import type { ElfObject } from './object';
import type { Section } from './section';

export const STATIC_CALL_TRAMPOLINES = '.static_call.text';

/**
 * Programs have borrowed `__ex_table`, `__bug_table` and `__jump_table`, and LTTng gives them
 * `__tracepoints_ptrs`, so those prove nothing.
 */
const NAMES = new Set([
  '.altinstructions',
  '.export_symbol',
  '.gnu.linkonce.this_module',
  '.ibt_endbr_seal',
  '.modinfo',
  '.orc_unwind',
  '.orc_unwind_ip',
  '.parainstructions',
  '.printk_index',
  '.retpoline_sites',
  '.return_sites',
  '.static_call_sites',
  '__dyndbg',
]);
const PREFIXES = /^(\.discard\.|___ksymtab)/;

export function isKernelObject({ specialSections, sections }: ElfObject): boolean {
  const isMark = ({ name }: Section) => NAMES.has(name) || PREFIXES.test(name);
  return (
    specialSections.some(isMark) ||
    sections.some((section) => section.isCode && section.nameStartsWith(STATIC_CALL_TRAMPOLINES))
  );
}
