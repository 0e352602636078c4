/**
 * What the features want done to an object. Planners only write here and move nothing, so a plan
 * whose layout fails can be dropped and made again.
 */
import { allocateWords } from '../../bytes/pool';
import { type AddressMap, Side } from '../../elf/address-map';
import type { Moves } from '../../elf/moves';
import { append, NOTHING } from '../../lists';
import type { Feature, FunctionReport, Warning } from '../../report';
import { SKIP_REASONS, type SkipReason } from '../../skip-reasons';
import type { OrcRow } from '../../unwind/orc';
import type { Code, Reference, Region } from '../analysis/model/code';
import { positionAfter, positionOf } from '../analysis/model/pinned-ranges';
import { Edit, Slot } from '../layout/edit';
import { EditTable } from '../layout/edit-table';

/** The part of a function's report that planners fill in. */
export type Outcome = Omit<FunctionReport, 'name' | 'aliases' | 'section' | 'offset' | 'selected'>;

/** A pad, the fill that goes, and the fill that comes. Each direct branch may add one more. */
const EDITS_PER_REGION = 3;

export class SectionPlan {
  readonly edits: EditTable;
  /** Where planners have replaced instructions. A new branch starts where the old one did. */
  replaced: Set<number> | undefined = undefined;
  /** The regions whose instructions planners have moved apart. */
  reshaped: Set<Region> | undefined = undefined;
  /** By offset, what has been put into a conditional tail call that was made a plain one. */
  conditionalExits: Map<number, Uint8Array> | undefined = undefined;
  /** What the section's own alignment must be raised to. */
  alignment = 1;

  constructor(readonly code: Code) {
    this.edits = new EditTable(code.regions.length * EDITS_PER_REGION + code.direct.length);
  }
}

/** What a function gets at its entry, as far as other planners and the layout need to know. */
export class EntryPlan {
  /** Whether many functions point at it. Most get a pad and nothing else. */
  isShared = false;
  outcome: Outcome = { skips: NOTHING };
  /** The new prefix. It becomes an edit together with the function's alignment. */
  prefix: Uint8Array | undefined = undefined;
  /** The length of the input's prefix, once the pad planner has decided what that is. */
  oldPrefixLength: number | undefined = undefined;
  /** An alignment that the symbol must have, whatever it had. */
  alignment = 1;
  /** In bytes; 0 if there is no new one. */
  landingPadLength = 0;
  padLength = 0;
  fentryLength = 0;
  /** Whether anything new lies between the symbol and the body. */
  shiftsBody = false;
}

type EntryView = Readonly<Omit<EntryPlan, 'outcome'> & { outcome: Readonly<Outcome> }>;

/** With fewer, comparing their plans would cost more than it saves. */
const MANY_FUNCTIONS = 20_000;
const RECENT_PLANS = 4;

const UNPLANNED = Object.assign(new EntryPlan(), { isShared: true });

/** Where a reference is to go instead: some bytes behind an old place, or to an edit of its section. */
export type Goal = { target: number; side: Side; distance: number } | { edit: number };

export class Plan {
  readonly sections: SectionPlan[] = [];
  /** By section id, one more than the index in `sections`; or 0. */
  private readonly positions: Int32Array;
  /** By `functionIndex`. */
  private readonly entries: EntryPlan[];
  private readonly recent: EntryPlan[] = [];
  /** References that go elsewhere in their section; undefined for those that a feature takes over. */
  readonly redirected = new Map<Reference, Goal | undefined>();
  /** Run once the code has moved and its tables are fixed: they add sections and symbols. */
  readonly finishers: ((moves: Moves) => void)[] = [];
  /** Where a return address starts or stops being signed, as new offsets, in any order. */
  readonly signatureChanges = new Map<Code, ((map: AddressMap) => number)[]>();
  /** The kernel's unwind rows for new code, at its new offsets. Finishers add them. */
  readonly orcRows: OrcRow[] = [];
  readonly warnings: Warning[] = [];
  /** Reports of functions that the object only declares. */
  readonly declared: FunctionReport[] = [];

  constructor(functionCount: number, sectionCount: number) {
    this.positions = allocateWords(sectionCount);
    this.entries = new Array<EntryPlan>(functionCount).fill(UNPLANNED);
  }

  get isEmpty(): boolean {
    return this.sections.length === 0 && this.finishers.length === 0;
  }

  /** The first `ownEntry` replaces it, so do not hold on to it. */
  entryOf(region: Region): EntryView {
    return this.entries[region.functionIndex]!;
  }

  /** A function's plan, to be changed. */
  ownEntry({ functionIndex }: Region): EntryPlan {
    const entry = this.entries[functionIndex]!;
    if (!entry.isShared) return entry;
    const own = new EntryPlan();
    if (entry !== UNPLANNED)
      Object.assign(own, entry, { isShared: false, outcome: { ...entry.outcome } });
    return (this.entries[functionIndex] = own);
  }

  /** Gives a function a plan that others have too. Returns false if it has one already. */
  shareEntry({ functionIndex }: Region, entry: EntryPlan): boolean {
    if (this.entries[functionIndex] !== UNPLANNED) return false;
    entry.isShared = true;
    this.entries[functionIndex] = entry;
    return true;
  }

  /** Saves memory once a planner is done with a function: few plans differ from a recent one. */
  shareWithLike({ functionIndex }: Region): void {
    const { entries, recent } = this;
    if (entries.length < MANY_FUNCTIONS) return;
    const own = entries[functionIndex]!;
    own.isShared = true;
    const like = recent.find((other) => isAlike(other, own));
    if (like) entries[functionIndex] = like;
    else if (recent.unshift(own) > RECENT_PLANS) recent.pop();
  }

  sectionOf(code: Code): SectionPlan {
    const { positions, sections } = this;
    return sections[(positions[code.section.id] ||= sections.push(new SectionPlan(code))) - 1]!;
  }

  /** Frees the edits, once they are carried out. */
  forgetSections(): void {
    this.sections.length = 0;
    this.positions.fill(0);
  }

  skip(region: Region, feature: Feature, reason: SkipReason): void {
    addSkip(this.ownEntry(region).outcome, feature, reason, region);
  }

  /** Goes before everything else behind the symbol. Ask `whyNotAtStart` first. */
  addLandingPad(region: Region, bytes: Uint8Array): void {
    this.ownEntry(region).landingPadLength = bytes.length;
    this.addAtEntry(region, new Edit(region.start, Slot.LandingPad, bytes));
  }

  /** For an `editAtEntry`; ask `whyNotAtEntry` first. Returns its id in the section's list. */
  addAtEntry(region: Region, edit: Edit): number {
    if (!this.entryOf(region).shiftsBody) this.ownEntry(region).shiftsBody = true;
    return this.sectionOf(region.code).edits.add(edit);
  }

  /** Unless the edit keeps the size, ask `whyRigid` first. Returns its id in the section's list. */
  addInside(region: Region, edit: Edit): number {
    const section = this.sectionOf(region.code);
    const isResizing = edit.removed !== edit.bytes.length || edit.modulus > 1;
    if (isResizing) (section.reshaped ??= new Set()).add(region);
    if (edit.removed > 0) (section.replaced ??= new Set()).add(edit.offset);
    return section.edits.add(edit);
  }
}

/** For plain data. Bytes count as alike only if they are the same array. */
function isAlike(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object' || typeof other !== 'object' || one instanceof Uint8Array)
    return false;
  const [these, those] = [one, other] as [Record<string, unknown>, Record<string, unknown>];
  for (const key in those) if (!(key in these)) return false;
  for (const key in these) if (!isAlike(these[key], those[key])) return false;
  return true;
}

export function addSkip(outcome: Outcome, feature: Feature, reason: SkipReason, region?: Region) {
  const cause = region?.findings.obstacle === reason ? region.findings.cause : undefined;
  const message = cause ? `${SKIP_REASONS[reason]}: ${cause}` : SKIP_REASONS[reason];
  if (outcome.skips.some((skip) => skip.feature === feature && skip.reason === reason)) return;
  outcome.skips = append(outcome.skips, { feature, reason, message });
}

/** An edit behind the landing pad and the pad that the input has. */
export function editAtEntry(
  { start, padEnd }: Region,
  slot: Slot.Pad | Slot.Sled | Slot.Signature | Slot.Filler,
  bytes: Uint8Array,
): Edit {
  return new Edit(padEnd, padEnd > start ? slot - Slot.Pad + Slot.TrailingPad : slot, bytes);
}

export function whyNotAtStart({ findings, code, start }: Region): SkipReason | undefined {
  return findings.obstacle ?? code.pins.at(positionAfter(start, Side.Entry));
}

export function whyNotAtEntry(region: Region): SkipReason | undefined {
  const { code, start, padEnd } = region;
  const { obstacle } = region.findings;
  if (padEnd === start) return whyNotAtStart(region);
  return obstacle ?? code.pins.at(positionOf(padEnd, Side.End) - 1);
}

/** Why nothing can go, and no alignment can change, before a function's symbol. */
export function whyNoPrefix({ findings, code, head }: Region): SkipReason | undefined {
  const { obstacle, prefixObstacle } = findings;
  return obstacle ?? code.pins.at(positionAfter(head, Side.End)) ?? prefixObstacle;
}
