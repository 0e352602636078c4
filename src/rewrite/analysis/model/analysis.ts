/** What the analysis learns about an object's code. Every offset is one of the input. */
import type { Architecture } from '../../../arch/architecture';
import type { ElfObject } from '../../../elf/object';
import type { Section } from '../../../elf/section';
import type { Warning } from '../../../report';
import type { UnwindInfo } from '../../../unwind/eh-frame';
import type { Frame } from '../../../unwind/frame-list';
import { Code, type FunctionRegion, Reference, Region } from './code';
import type { ControlLog } from './control-log';
import type { ComputedJumps, SwitchTable } from './jump-tables';
import type { KernelFacts } from './kernel';
import type { Twins } from './twins';

/** Arithmetic that the accounting has let pass, and a function that it may count on. */
export interface Doubt {
  region: Region;
  cause: string;
  /** If not, it is about the distances to other functions. */
  isOfLength: boolean;
}

export interface Analysis {
  readonly object: ElfObject;
  readonly arch: Architecture;
  readonly unwind: UnwindInfo;
  /** Undefined unless the object belongs to the Linux kernel. */
  readonly kernel: KernelFacts | undefined;
  readonly codes: Code[];
  /** By section id. */
  readonly codeOf: (Code | undefined)[];
  /** By symbol, 1 if it is in one of `codes`. */
  readonly isInCode: Uint8Array;
  /** The ids of the symbols in code, or absolute and global, that are neither function nor section. */
  readonly otherSymbols: number[];
  /** Whether any symbol in code is a part, a helper or has no type. Compiled C seldom has one. */
  hasOtherRoles: boolean;
  /** False if no region has opaque bytes, as in most objects. */
  mayHaveOpaque: boolean;
  readonly functions: FunctionRegion[];
  readonly references: Reference[];
  readonly twins: Twins;
  /** Empty once the analysis is done. */
  readonly controls: ControlLog;
  /** Those with no relocations; read only if edits may go inside functions. */
  readonly switchTables: SwitchTable[];
  readonly computedJumps: ComputedJumps[];
  /** Tables that nothing here understands, each with a code section that it points into. */
  readonly unknownTables: { table: Section; code: Code }[];
  /** The loaded sections that point into code and whose names say nothing of their format. */
  readonly customTables: Set<Section>;
  doubts: Doubt[];
  readonly warnings: Warning[];
}

export function frameOf({ unwind }: Analysis, region: Region): Frame | undefined {
  return region.hasFrame ? unwind.frames.at(region.frameId) : undefined;
}

/** Visits each place at which the unwinder resumes. */
export function forEachLandingPad(
  { unwind: { frames }, codeOf }: Analysis,
  visit: (region: Region, offset: number) => void,
): void {
  for (const [frame, landingPads] of frames.landingPads) {
    const code = codeOf[frames.section(frame)];
    if (code) for (const pad of landingPads) visit(code.regionAt(pad), pad);
  }
}

/** The code that holds a symbol, if any does. */
export function codeOfSymbol({ object, codeOf }: Analysis, symbol: number): Code | undefined {
  const section = object.symbols.section(symbol);
  return section > 0 && section < codeOf.length ? codeOf[section] : undefined;
}
