/**
 * Cuts original code into pieces, one from each entry to the next, and tells code from data.
 *
 * On x86-64 nothing marks a table among the code. An instruction is `certain` if control reaches it
 * from an entry, or if it lies in a function that disassembles cleanly. The rest is held to a rule
 * that suits both: the same bytes, or the same instruction with a corresponding target.
 */
const { STT, isColdPart, isFunction, isMappingSymbol } = require('./elf');
const { codeOf, isFill } = require('./fill');
const { countBelow, lastUpTo, within } = require('./sorted');

const LONGEST_FILL = 256;

/** Whether execution can go on to the next instruction. */
const continues = ({ flow }) => flow === 'next' || flow === 'call' || flow === 'branch';

function instructionAt(section, offset) {
  const instruction = lastUpTo(section.instructions, offset);
  return instruction?.offset === offset ? instruction : null;
}

/** The symbols that may get a pad, by offset. Assemblers leave many functions untyped. */
function findEntries(section, framed) {
  const called = new Set(section.instructions.map((i) => (i.flow === 'call' ? i.target : -1)));
  const entries = new Map();
  for (const symbol of section.symbols) {
    const { type, binding, value } = symbol;
    const untyped = type === STT.NOTYPE && !isMappingSymbol(symbol);
    const likely = untyped && (binding !== 0 || called.has(value) || framed.has(value));
    if (isFunction(symbol) || likely) entries.set(value, [...(entries.get(value) ?? []), symbol]);
  }
  return entries;
}

function markReachable(section, starts) {
  const { instructions } = section;
  while (starts.length > 0) {
    const start = starts.pop();
    if (!instructionAt(section, start)) continue;
    for (let index = countBelow(instructions, start); index < instructions.length; index++) {
      const instruction = instructions[index];
      if (instruction.certain || instruction.flow === 'data') break;
      instruction.certain = true;
      if (instruction.direct && instruction.target !== undefined) starts.push(instruction.target);
      if (!continues(instruction)) break;
    }
  }
}

function markCleanFunction(section, start, end) {
  const body = within(section.instructions, start, end);
  const dispatches = body.some(({ flow }) => flow === 'indirect');
  const isOdd = ({ flow, target, direct, loads }) => {
    if (flow === 'data') return true;
    if (target === undefined) return false;
    if (direct) return target !== section.size && !instructionAt(section, target);
    return target > start && target < end && (loads || !dispatches);
  };
  if (!body.some(isOdd)) for (const instruction of body) instruction.certain = true;
}

/** Whether a symbol or an operand points into `[start, end)`. */
function isNamed(section, start, end) {
  section.named ??= [
    ...section.symbols
      .filter((symbol) => symbol.type !== STT.SECTION && !isMappingSymbol(symbol))
      .map(({ value }) => value),
    ...section.instructions
      .filter(({ target, certain }) => certain && target >= 0)
      .map(({ target }) => target),
  ]
    .map((offset) => ({ offset }))
    .sort((a, b) => a.offset - b.offset);
  return within(section.named, start, end).length > 0;
}

/** Where the fill at a piece's end starts. Data may end in the middle of a false instruction. */
function findTail(section, body, objects, start, end) {
  const code = codeOf(section);
  const last = body.findLast(({ certain, isNop }) => certain && !isNop);
  const ends = objects.map(({ value, size }) => Math.min(end, value + size));
  const floor = Math.max(last ? last.offset + last.length : start, ...ends);
  if (isFill(code, floor, end)) return floor;
  if (isFill(code, floor, end, { zeros: true }) && !isNamed(section, floor, end)) return floor;
  let tail = Math.max(floor, end - LONGEST_FILL);
  while (!isFill(code, tail, end)) tail++;
  return tail;
}

/** Sets `pieces` on a code section. The first has no symbols if no entry is at offset 0. */
function cutIntoPieces(section) {
  const frames = section.frames?.['.eh_frame'] ?? [];
  const framed = new Set(frames.map(({ offset }) => offset));
  const entries = findEntries(section, framed);
  const functions = section.symbols.filter(isFunction);
  if (codeOf(section).arch.marksData) {
    for (const item of section.instructions) item.certain = item.flow !== 'data';
  } else {
    markReachable(section, [...functions.map(({ value }) => value), ...framed]);
    for (const { value, size } of functions) markCleanFunction(section, value, value + size);
    for (const { offset, end } of frames) markCleanFunction(section, offset, end);
  }
  const declared = section.symbols
    .filter(({ type }) => type === STT.OBJECT)
    .map((symbol) => ({ offset: symbol.value, symbol }))
    .sort((a, b) => a.offset - b.offset);
  const starts = [...new Set([0, ...entries.keys()])].sort((a, b) => a - b);
  section.pieces = starts.map((offset, index) => {
    const end = starts[index + 1] ?? Math.max(offset, section.size);
    const symbols = entries.get(offset) ?? [];
    const instructions = within(section.instructions, offset, end);
    const objects = within(declared, offset, end).map(({ symbol }) => symbol);
    const piece = {
      section,
      offset,
      end,
      symbols,
      instructions,
      isEntry: symbols.length > 0,
      isCold: symbols.length > 0 && symbols.every(isColdPart),
      size: Math.max(0, ...symbols.map(({ size }) => size)),
      objects,
      tail: findTail(section, instructions, objects, offset, end),
      dispatches: instructions.some(({ flow, certain }) => certain && flow === 'indirect'),
    };
    for (const instruction of instructions) instruction.piece = piece;
    return piece;
  });
}

module.exports = { continues, cutIntoPieces, instructionAt };
