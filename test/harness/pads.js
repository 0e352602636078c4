/** Reads pads and their records from the bytes of objects and archives. */
const { SHF, STT, isColdPart, isFunction, isMappingSymbol, readObjects } = require('./elf');
const { codeOf, skipNops } = require('./fill');
const { referenceOf } = require('./references');

const RECORD_SECTION = '__patchable_function_entries';
const STUB_SECTION = 'jump_table_stubs';
const RECORD_FLAGS = SHF.WRITE | SHF.ALLOC | SHF.LINK_ORDER;

/** For each code section, the offsets that records point at. */
function readRecords(object, name, faults) {
  const records = new Map();
  for (const section of object.sections.filter((item) => item.name === name)) {
    const { flags, size, align, relocations, link, group } = section;
    const code = object.sections[link];
    const isSound = (relocation, index) =>
      relocation.offset === index * 8 &&
      relocation.type === codeOf(section).arch.pointerRelocation &&
      relocation.symbol.section === code &&
      relocation.symbol.binding === 0;
    const isWellFormed =
      (flags & ~SHF.GROUP) === RECORD_FLAGS &&
      align === 8 &&
      group === code.group &&
      size === relocations.length * 8 &&
      relocations.every(isSound);
    if (!isWellFormed) faults.push(`${object.name}: the records of ${code.name} are malformed`);
    for (const { section: target, offset } of relocations.map((item) => referenceOf(item))) {
      if (!records.has(target)) records.set(target, new Map());
      records.get(target).set(offset, (records.get(target).get(offset) ?? 0) + 1);
    }
  }
  return records;
}

/** One for each address with a function symbol, or with an untyped one, which is `optional`. */
function entriesOf(section) {
  const entries = new Map();
  for (const symbol of section.symbols) {
    const { name, type, value: offset } = symbol;
    const isUntyped = type === STT.NOTYPE && !isMappingSymbol(symbol);
    if (isColdPart(symbol) || !(isFunction(symbol) || isUntyped)) continue;
    const { names = [], optional = true } = entries.get(offset) ?? {};
    entries.set(offset, { offset, names: [...names, name], optional: optional && isUntyped });
  }
  return [...entries.values()];
}

/**
 * Looks at every function for the pad `{ total, prefix = 0, section }`. Returns `functions`, each
 * `{ object, names, padded, records, prefixBytes, entryBytes }`, and `faults` in the records.
 * `entryBytes` are the landing pad, if any, and the NOPs after it.
 */
function readPads(files, { total, prefix = 0, section: recordSection = RECORD_SECTION }) {
  const functions = [];
  const faults = [];
  for (const object of readObjects(files)) {
    const records = readRecords(object, recordSection, faults);
    for (const section of object.sections.filter(
      ({ isCode, name }) => isCode && name !== STUB_SECTION,
    )) {
      const code = codeOf(section);
      const unclaimed = records.get(section) ?? new Map();
      for (const { offset, names, optional } of entriesOf(section)) {
        const start = offset - prefix * code.arch.unit;
        const body = offset + code.arch.landingPadLength(code.bytes, offset);
        const end = body + (total - prefix) * code.arch.unit;
        const recorded = prefix > 0 ? start : body;
        if (optional && !unclaimed.has(recorded)) continue;
        functions.push({
          object: object.name,
          names,
          padded: skipNops(code, start, offset) === offset && skipNops(code, body, end) === end,
          records: unclaimed.get(recorded) ?? 0,
          prefixBytes: code.bytes.subarray(start, offset).toString('hex'),
          entryBytes: code.bytes.subarray(offset, end).toString('hex'),
        });
        unclaimed.delete(recorded);
      }
      for (const offset of unclaimed.keys()) {
        faults.push(`${object.name}: a record points astray, at ${section.name}+${offset}`);
      }
    }
  }
  return { functions, faults };
}

/**
 * Throws unless every function, but those named in `except`, has the pad and one record, and
 * nothing else has a record. Returns how many functions there are.
 */
function assertPadded(files, pad, { except = [] } = {}) {
  const { functions, faults } = readPads(files, pad);
  if (functions.length === 0) faults.push('there is no function');
  for (const { object, names, padded, records } of functions) {
    if (names.some((name) => except.includes(name))) continue;
    if (!padded) faults.push(`${object}: ${names[0]} has no pad`);
    else if (records !== 1) faults.push(`${object}: ${names[0]} has ${records} records`);
  }
  if (faults.length > 0) throw new Error(faults.slice(0, 20).join('\n'));
  return functions.length;
}

module.exports = { assertPadded, readPads };
