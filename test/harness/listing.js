/** The instructions of every code section, as llvm-objdump sees them. */
const { codeOf } = require('./fill');
const { within } = require('./sorted');

const LINE = /^ *([0-9a-f]+):( *\t)?(.*)$/;
const NONE = Object.freeze([]);

function makeInstruction(offset) {
  return {
    offset,
    length: 0,
    /** next, call, jump, branch, indirect, return, stop or data. */
    flow: 'data',
    text: '',
    /** A relative operand: where its bits are, where it leads, and how it is used. */
    field: -1,
    target: undefined,
    direct: false,
    loads: false,
    relocations: NONE,
    isNop: false,
    /** Known to be code; the rest may be data that only looks like it. */
    certain: false,
    opensFunction: false,
    /** Bits that change when a switch table is encoded anew. */
    freeBits: 0,
    piece: null,
    /** Where it is in the new code: see correspond.js. */
    gap: null,
    start: -1,
    end: -1,
    newTarget: undefined,
  };
}

function finish(section, offsets, texts) {
  const { arch, bytes } = codeOf(section);
  section.instructions = offsets.map((offset, index) => {
    const instruction = makeInstruction(offset);
    const end = offsets[index + 1] ?? section.size;
    instruction.length = end - offset;
    if (texts[index] !== null) arch.describe(instruction, texts[index], bytes);
    instruction.isNop =
      instruction.flow !== 'data' && arch.nopLength(bytes, offset) === end - offset;
    const relocations = within(section.relocations, offset, end);
    if (relocations.length > 0) instruction.relocations = relocations;
    const relocated = relocations.some((item) => item.offset === offset + instruction.field);
    if (relocated) instruction.target = undefined;
    return instruction;
  });
}

/** Sets `instructions` on each code section of an image's objects. */
function disassemble(image) {
  const sections = image.objects.flatMap((object) => object.sections.filter((s) => s.isCode));
  for (const section of sections) section.instructions = [];
  const pending = sections.filter(({ size }) => size > 0).reverse();
  let section, offsets, texts;
  for (const line of image.lines('llvm-objdump-19', ['-dz', '--no-show-raw-insn', '@objects'])) {
    const [, address, tab, text] = LINE.exec(line) ?? NONE;
    if (address) {
      offsets.push(parseInt(address, 16));
      texts.push(tab ? text : null);
    } else if (line.startsWith('Disassembly of section ')) {
      if (section) finish(section, offsets, texts);
      [section, offsets, texts] = [pending.pop(), [], []];
      if (!line.endsWith(` ${section?.name}:`)) throw new Error(`unexpected listing: ${line}`);
    }
  }
  if (section) finish(section, offsets, texts);
  if (pending.length > 0) throw new Error(`llvm-objdump left out ${pending.at(-1).name}`);
}

module.exports = { disassemble };
