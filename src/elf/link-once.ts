/**
 * Sections that must be kept or dropped together with a piece of code.
 *
 * Before section groups, code that may be defined many times went into `.gnu.linkonce.t.KEY`.
 * GNU ld and gold keep the first section of that name, but gold keeps the other copies' records
 * too, and then fails on their relocations. Only a group can tie the two together, so such a
 * section becomes the COMDAT group KEY, which gold takes for the same thing.
 */
import { STB, STT, STV } from './constants';
import type { ElfObject } from './object';
import type { Section } from './section';

const ANY_KIND = '.gnu.linkonce.';
const CODE = '.gnu.linkonce.t.';

function isLinkOnce(section: Section): boolean {
  return !section.group && section.nameStartsWith(ANY_KIND);
}

/**
 * The link-once sections for which a group could break a link that worked. GNU ld keeps a group
 * beside a plain copy from another object, so all exported names must be weak. lld never drops a
 * plain copy but does drop a group, so no other section may need its local labels. And gold drops
 * `.gnu.linkonce.d.KEY` and its like once it has seen the group KEY.
 */
export function findUngroupable(object: ElfObject, mayDangle: (user: Section) => boolean) {
  const { sections, symbols } = object;
  const found = new Set<Section>();
  if (!sections.some(isLinkOnce)) return found;
  const linkOnce = new Set(sections.filter(isLinkOnce));

  const others = [...linkOnce].filter((section) => !section.nameStartsWith(CODE));
  const otherKeys = new Set(others.map(({ name }) => name.slice(name.lastIndexOf('.') + 1)));
  for (const section of linkOnce) {
    if (!section.nameStartsWith(CODE) || otherKeys.has(keyOf(section))) found.add(section);
  }
  const homeOf = (symbol: number) => sections[Math.max(symbols.section(symbol), 0)]!;
  for (let id = 1; id < symbols.count; id++) {
    const isStrong = !symbols.isLocal(id) && symbols.binding(id) !== STB.WEAK;
    if (isStrong && linkOnce.has(homeOf(id))) found.add(homeOf(id));
  }
  for (const user of sections) {
    const { relocations } = user;
    if (!relocations || mayDangle(user)) continue;
    for (let i = 0; i < relocations.count; i++) {
      const symbol = relocations.symbol(i);
      const home = homeOf(symbol);
      if (home !== user && symbols.isLocal(symbol) && linkOnce.has(home)) found.add(home);
    }
  }
  return found;
}

function keyOf({ name }: Section): string {
  return name.slice(CODE.length);
}

/** The group for a new section that must share the fate of `code`, which is not ungroupable. */
export function groupBeside(object: ElfObject, code: Section): Section | undefined {
  if (!isLinkOnce(code)) return code.group;
  const group = object.addComdatGroup();
  group.info = object.symbols.add({
    nameOffset: object.symbols.names.add(keyOf(code)),
    type: STT.NOTYPE,
    binding: STB.LOCAL,
    visibility: STV.DEFAULT,
    section: group.id,
    value: 0,
    size: 0,
  });
  code.join(group);
  code.relocations?.section.join(group);
  return group;
}
