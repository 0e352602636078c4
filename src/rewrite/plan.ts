/**
 * What the features want done to an object. Planners only write here and move nothing, so a plan
 * whose layout fails can be dropped and made again.
 */
import { Side } from '../elf/address-map';
import type { Feature, FunctionReport, Warning } from '../report';
import { SKIP_REASONS, type SkipReason } from '../skip-reasons';
import type { Code, Reference, Region } from './analysis/model';
import { positionAfter, positionOf } from './analysis/pins';
import { Edit, Slot } from './edits';
import type { Moves } from '../elf/moves';

/** The part of a function's report that planners fill in. */
export type Outcome = Omit<FunctionReport, 'name' | 'aliases' | 'section' | 'offset' | 'selected'>;

export class SectionPlan {
  readonly edits: Edit[] = [];
  /** The regions whose instructions do not all move by the same distance. */
  reshaped: Set<Region> | undefined = undefined;
  /** What the section's own alignment must be raised to. */
  alignment = 1;

  constructor(readonly code: Code) {}
}

/** What a function gets at its entry, as far as other planners and the layout need to know. */
export class EntryPlan {
  readonly outcome: Outcome = { skips: [] };
  /** The new prefix. It gets its alignment from the layout. */
  prefix: Edit | undefined = undefined;
  /** Where the prefix of the input starts, once the pad planner has decided what that is. */
  head: number | undefined = undefined;
  /** An alignment that the symbol must have, whatever it had. */
  alignment = 1;
  landingPad: Edit | undefined = undefined;
  pad: Edit | undefined = undefined;
  /** Whether anything new lies between the symbol and the body. */
  shiftsBody = false;
}

export class Plan {
  readonly sections = new Map<Code, SectionPlan>();
  /** By `functionIndex`. */
  readonly entries: EntryPlan[];
  /** References that go elsewhere in their section; undefined for those that a feature takes over. */
  readonly redirected = new Map<Reference, { target: number; side: Side } | undefined>();
  /** Run once the code has moved and its tables are fixed: they add sections and symbols. */
  readonly finishers: ((moves: Moves) => void)[] = [];
  readonly warnings: Warning[] = [];
  /** Reports of functions that the object only declares. */
  readonly declared: FunctionReport[] = [];

  constructor(functionCount: number) {
    this.entries = Array.from({ length: functionCount }, () => new EntryPlan());
  }

  get isEmpty(): boolean {
    return this.sections.size === 0 && this.finishers.length === 0;
  }

  entryOf(region: Region): EntryPlan {
    return this.entries[region.functionIndex]!;
  }

  sectionOf(code: Code): SectionPlan {
    let section = this.sections.get(code);
    if (!section) this.sections.set(code, (section = new SectionPlan(code)));
    return section;
  }

  skip(region: Region, feature: Feature, reason: SkipReason): void {
    this.entryOf(region).outcome.skips.push({ feature, reason, message: SKIP_REASONS[reason] });
  }

  /** Ask `whyNoPrefix` first. */
  addPrefix(region: Region, bytes: Uint8Array): Edit {
    this.sectionOf(region.code);
    return (this.entryOf(region).prefix = new Edit(region.start, Slot.Fill, bytes));
  }

  /** Goes before everything else behind the symbol. Ask `whyNotAtStart` first. */
  addLandingPad(region: Region, bytes: Uint8Array): Edit {
    const entry = this.entryOf(region);
    entry.shiftsBody = true;
    return (entry.landingPad = this.add(region, new Edit(region.start, Slot.LandingPad, bytes)));
  }

  /** Goes behind the landing pad and the pad that the input has. Ask `whyNotAtEntry` first. */
  addAtEntry(region: Region, slot: Slot.Pad | Slot.Sled | Slot.Filler, bytes: Uint8Array): Edit {
    this.entryOf(region).shiftsBody = true;
    const isTrailing = region.padEnd > region.start;
    const place = isTrailing ? slot - Slot.Pad + Slot.TrailingPad : slot;
    return this.add(region, new Edit(region.padEnd, place, bytes));
  }

  /** Unless the edit keeps the size, ask `whyRigid` first. */
  addInside(region: Region, edit: Edit): Edit {
    if (edit.removed !== edit.bytes.length || edit.modulus > 1) {
      (this.sectionOf(region.code).reshaped ??= new Set()).add(region);
    }
    return this.add(region, edit);
  }

  private add({ code }: Region, edit: Edit): Edit {
    this.sectionOf(code).edits.push(edit);
    return edit;
  }
}

export function whyNotAtStart({ obstacle, code, start }: Region): SkipReason | undefined {
  return obstacle ?? code.pins.within(positionAfter(start, Side.Entry));
}

export function whyNotAtEntry(region: Region): SkipReason | undefined {
  const { obstacle, code, start, padEnd } = region;
  if (padEnd === start) return whyNotAtStart(region);
  return obstacle ?? code.pins.within(positionOf(padEnd, Side.End) - 1);
}

/** Why nothing can go, and no alignment can change, before a function's symbol. */
export function whyNoPrefix({
  obstacle,
  prefixObstacle,
  code,
  head,
}: Region): SkipReason | undefined {
  return obstacle ?? code.pins.within(positionAfter(head, Side.End)) ?? prefixObstacle;
}
