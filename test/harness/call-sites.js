/** Reads a function's table in .gcc_except_table. */
const { referenceOf } = require('./references');
const { countBelow, within } = require('./sorted');

const OMITTED = 0xff;
const SHORTEST_SITE = 4;
const WIDTHS = { 0: 8, 2: 2, 3: 4, 4: 8, 10: 2, 11: 4, 12: 8 };

class Cursor {
  constructor(bytes, at) {
    Object.assign(this, { bytes, at });
  }

  byte() {
    return this.bytes.readUInt8(this.at++);
  }

  leb(signed = false) {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return signed && byte & 64 ? value - scale * 128 : value;
    }
  }

  encoded(encoding) {
    const width = WIDTHS[encoding & 15];
    if (!width) return this.leb();
    this.at += width;
    return this.bytes.readUIntLE(this.at - width, Math.min(width, 6));
  }
}

function referenceAt(section, offset) {
  const [relocation] = within(section.relocations, offset, offset + 1);
  return relocation && referenceOf(relocation);
}

/** The chain of actions at `at`, as text that names the types caught. */
function describeActions(section, at, types) {
  const typeName = (index) => {
    const type = referenceAt(section, types.end - index * types.width);
    return type ? `${type.symbol.name || type.section.name}+${type.offset}` : 'any';
  };
  const actions = [];
  for (const cursor = new Cursor(section.data, at); actions.length < 1000;) {
    const filter = cursor.leb(true);
    actions.push(filter > 0 ? typeName(filter) : filter);
    const link = cursor.at;
    const distance = cursor.leb(true);
    if (distance === 0) break;
    cursor.at = link + distance;
  }
  return actions.join();
}

function parse({ offset: functionStart, lsda: { section, offset }, section: code }) {
  const cursor = new Cursor(section.data, offset);
  let base = { section: code, offset: functionStart };
  const baseEncoding = cursor.byte();
  if (baseEncoding !== OMITTED) {
    base = referenceAt(section, cursor.at);
    cursor.encoded(baseEncoding);
  }
  const typeEncoding = cursor.byte();
  const typesDistance = typeEncoding === OMITTED ? 0 : cursor.leb();
  const types = { end: cursor.at + typesDistance, width: WIDTHS[typeEncoding & 15] };
  const encoding = cursor.byte();
  const actionsStart = cursor.leb() + cursor.at;
  const sites = [];
  // The parts of a split function share one action table, and each part's length runs up to it.
  const { lsdaStarts } = section;
  const nextHeader = lsdaStarts[countBelow(lsdaStarts, offset + 1, (start) => start)];
  const limit = Math.min(actionsStart, nextHeader ?? Infinity);
  while (cursor.at + SHORTEST_SITE <= limit) {
    const [start, length, landingPad] = [0, 1, 2].map(() => cursor.encoded(encoding));
    const action = cursor.leb();
    sites.push({
      offset: functionStart + start,
      end: functionStart + start + length,
      landingPad: landingPad ? { section: base.section, offset: base.offset + landingPad } : null,
      actions: action ? describeActions(section, actionsStart + action - 1, types) : '',
    });
  }
  return sites.filter((site) => site.end > site.offset);
}

/** The call sites of a frame: `{ offset, end, landingPad, actions }`, in their order. */
function readCallSites(frame) {
  try {
    return parse(frame);
  } catch (error) {
    if (error.code !== 'ERR_OUT_OF_RANGE') throw error;
    return [{ offset: frame.offset, end: frame.end, landingPad: null, actions: 'unreadable' }];
  }
}

module.exports = { readCallSites };
