/**
 * AArch64 switch tables, which are plain numbers: `target = base + (extend(entry) << shift)`.
 * The harness reads the table, the load and the add of each side, and compares the targets.
 */
const { isSameEnd, isSameLabel, movedAsOne } = require('./addresses');
const { instructionAt } = require('./pieces');
const { newReferences, oldReferences } = require('./references');

const LOOK_BACK = 24;
const ADD = /^add\t(x\d+), (x\d+), [wx](\d+)(?:, (?:sxt[bhw]|uxt[bhw]|lsl)(?: #\d)?)?$/;
const LOAD = /^ldr(?:s?[bhw])?\t[wx](\d+), \[(x\d+), [wx]\d+/;
const ADD_LOW_12 = 277;
// Size, sign and scale of a load; form, extension and shift of an add.
const LOAD_FREE_BITS = 0xc0c01000;
const ADD_FREE_BITS = 0x0020fc00;

function findDispatch(instructions, branchIndex) {
  const before = (index, wanted, reach = LOOK_BACK) => {
    for (let at = index - 1; at >= 0 && at >= index - reach; at--) {
      if (wanted(instructions[at].text, instructions[at])) return at;
    }
    return -1;
  };
  const register = instructions[branchIndex].text.split('\t')[1];
  const add = before(branchIndex, (text) => ADD.exec(text)?.[1] === register);
  if (add < 0) return null;
  const [, , baseRegister, entryRegister] = ADD.exec(instructions[add].text);
  const base = before(add, (text) => text.startsWith(`adr\t${baseRegister},`));
  const load = before(add, (text) => LOAD.exec(text)?.[1] === entryRegister);
  if (base < 0 || load < 0) return null;
  const setsTable = (text, { relocations }) =>
    relocations[0]?.type === ADD_LOW_12 &&
    text.startsWith(`add\t${LOAD.exec(instructions[load].text)[2]},`);
  const table = before(load, setsTable, Infinity);
  const [adds, bases, loads] = [add, base, load].map((index) => instructions[index]);
  return { add: adds, base: bases, load: loads, table: instructions[table] };
}

/** Sets `switches` on a piece, and marks the instructions that a new encoding may change. */
function findSwitches(piece) {
  const { instructions } = piece;
  piece.switches = instructions
    .map(({ flow }, index) => flow === 'indirect' && findDispatch(instructions, index))
    .filter(Boolean);
  for (const { add, load, table } of piece.switches.filter((dispatch) => dispatch.table)) {
    add.freeBits = ADD_FREE_BITS;
    load.freeBits = LOAD_FREE_BITS;
    const [{ section, offset }] = oldReferences(table);
    for (const instruction of instructions.filter(({ relocations }) => relocations.length > 0)) {
      const [named] = oldReferences(instruction);
      if (named.section === section && named.offset === offset) instruction.namesSwitchTable = true;
    }
  }
}

/** Returns the entries' `width`, and `targetOf(index)`. */
function readTable({ section, offset }, base, load, add) {
  const width = 1 << (load >>> 30);
  const isExtended = add & (1 << 21);
  const shift = (add >> 10) & (isExtended ? 7 : 63);
  const bits = isExtended ? 8 << ((add >> 13) & 3) : 64;
  const extend = isExtended && add & (1 << 15) ? BigInt.asIntN : BigInt.asUintN;
  const targetOf = (index) => {
    const at = offset + index * width;
    if (width > 4 || at + width > section.size) return NaN;
    const entry = section.data[load & (1 << 23) ? 'readIntLE' : 'readUIntLE'](at, width);
    return base + Number(BigInt.asIntN(64, extend(bits, BigInt(entry)))) * 2 ** shift;
  };
  return { width, targetOf };
}

/** A table ends where the next thing starts, without the zeros that align that. */
function tableEnd({ section, offset }, width) {
  const starts = [
    ...section.users.keys(),
    ...section.symbols.filter((s) => s.size).map((s) => s.value),
  ];
  let end = starts.reduce((low, at) => (at > offset && at < low ? at : low), section.size);
  while (end > offset && section.data[end - 1] === 0) end--;
  return offset + Math.ceil((end - offset) / width) * width;
}

function compareSwitch(piece, { add, base, load, table }, allow, report) {
  const { section } = piece;
  const [old] = oldReferences(table);
  const [next] = newReferences(table);
  if (!old.section || old.section.isCode || base.target === undefined) return;
  const oldWords = [load, add].map(({ offset }) => section.data.readUInt32LE(offset));
  const newWords = [load, add].map(({ start }) => section.counterpart.data.readUInt32LE(start));
  const before = readTable(old, base.target, ...oldWords);
  const after = readTable(next, base.newTarget, ...newWords);
  const end = tableEnd(old, before.width);
  if (allow.switchTables) (old.section.reencoded ??= []).push([old.offset, end]);
  for (let index = 0; index < (end - old.offset) / before.width; index++) {
    const [target, at] = [before.targetOf(index), after.targetOf(index)];
    const isEnd = target === piece.offset + piece.size;
    if (!isEnd && instructionAt(section, target)?.piece !== piece) break;
    if (isEnd ? isSameEnd(section, target, at) : isSameLabel(section, target, at)) continue;
    report(section, add.offset, `switch case ${index} leads elsewhere`, at);
    break;
  }
  const names = piece.instructions.filter((item) => item.namesSwitchTable);
  for (const item of names.filter((name) => oldReferences(name)[0].offset === old.offset)) {
    const [named] = newReferences(item);
    if (named?.section === next.section && named.offset === next.offset) continue;
    report(section, item.offset, 'the halves of a table address disagree', item.start);
  }
}

function compareSwitches(piece, allow, report) {
  for (const dispatch of piece.switches ?? []) {
    if (dispatch.table) compareSwitch(piece, dispatch, allow, report);
    else if (!movedAsOne(piece)) {
      report(piece.section, dispatch.add.offset, 'cases moved, and their table cannot be found');
    }
  }
}

module.exports = { compareSwitches, findSwitches };
