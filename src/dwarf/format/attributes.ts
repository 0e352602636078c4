/** What is known of an attribute by its name alone. */
import { AT } from './constants';

/** DWARF 5, and the language name and version that GCC takes from DWARF 6. */
const LAST_STANDARD = 0x91;
/** Ranges of known names, each as its first and last. */
const EXTENSIONS = [
  [0x2007, 0x2007], // MIPS_linkage_name
  [0x2101, 0x2104], // GNU, without body_begin and body_end
  [0x2107, 0x211a],
  [0x2130, 0x2139],
  [0x2301, 0x2305], // GNAT
  [0x3e00, 0x3e11], // LLVM, without lane_pc
  [0x3fe1, 0x3ff1], // Apple
] as const;

/** `update/units.ts` updates those that describe code. */
export function isKnownAttribute(name: number): boolean {
  return name <= LAST_STANDARD || isKnownExtension(name);
}

function isKnownExtension(name: number): boolean {
  return EXTENSIONS.some(([first, last]) => name >= first && name <= last);
}

/** The attributes for which a section offset can only lead to a range or location list. */
export const LIST_ATTRIBUTES: ReadonlySet<number> = new Set([
  AT.Location,
  AT.StringLength,
  AT.ReturnAddr,
  AT.DataMemberLocation,
  AT.FrameBase,
  AT.Segment,
  AT.StaticLink,
  AT.UseLocation,
  AT.VtableElemLocation,
  AT.Ranges,
]);
