/** The tables that unwinders read at run time: `.eh_frame` and the LSDAs that it points to. */
import { SHF } from '../elf/constants';
import type { Moves } from '../elf/moves';
import type { ElfObject } from '../elf/object';
import type { Section } from '../elf/section';
import { followSplices, type Splicer } from '../elf/splice';
import { type Lsda, readLsdas } from './exception-table';
import { updateLsdas } from './exception-update';
import { type Frame, type FrameTable, NO_LANDING_PADS, readFrameTable } from './frame-table';
import { updateFrameTable } from './frame-update';

export type { Frame };

export interface UnwindInfo {
  /** In file order, without those of discarded code. */
  frames: Frame[];
  tables: FrameTable[];
  lsdas: Lsda[];
}

export function isEhFrame(section: Section): boolean {
  if ((section.flags & SHF.EXECINSTR) !== 0 || section.removed) return false;
  return section.nameStartsWith('.eh_frame') && section.name === '.eh_frame';
}

export function readUnwindInfo(object: ElfObject): UnwindInfo {
  const tables: FrameTable[] = [];
  const frames: Frame[] = [];
  for (const section of object.specialSections) {
    if (!section.relocations || !isEhFrame(section)) continue;
    const table = readFrameTable(object, section);
    tables.push(table);
    for (const frame of table.frames) if (frame.section !== 0) frames.push(frame);
  }
  const lsdas = readLsdas(object, tables);
  assignLandingPads(frames, lsdas);
  return { frames, tables, lsdas };
}

/** A split function's landing pads go to the frame of the part that holds them. */
function assignLandingPads(frames: Frame[], lsdas: Lsda[]): void {
  let byStart: Map<string, Frame> | undefined;
  for (const { frame, callSites, baseRelocation, landingPadSection, landingPadBase } of lsdas) {
    let owner: Frame | undefined = frame;
    if (baseRelocation >= 0) {
      byStart ??= new Map(frames.map((each) => [`${each.section} ${each.start}`, each]));
      owner = byStart.get(`${landingPadSection} ${landingPadBase}`);
      owner ??= landingPadSection === frame.section ? frame : undefined;
    }
    if (!owner) continue;
    for (const { landingPad } of callSites) {
      if (landingPad < 0) continue;
      if (owner.landingPads === NO_LANDING_PADS) owner.landingPads = [];
      (owner.landingPads as number[]).push(landingPad);
    }
  }
}

/** Also fixes the relocations into code that `.eh_frame` and `.gcc_except_table` hold. */
export function updateUnwindInfo(object: ElfObject, info: UnwindInfo, moves: Moves): void {
  const splicers: Splicer[] = [];
  for (const table of info.tables) {
    const splicer = updateFrameTable(table, moves);
    if (splicer) splicers.push(splicer);
  }
  updateLsdas(info.lsdas, moves, splicers);
  followSplices(object, splicers);
}
