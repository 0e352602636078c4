/** Links one side of a comparison, so that LLVM's tools can read its unwind and debug tables. */
const fs = require('node:fs');
const path = require('node:path');
const { runForLines, tryRun } = require('../support/run');
const { SHF } = require('./elf');
const { lastUpTo } = require('./sorted');

// Any set of objects links this way, and no section is merged, relaxed or collected.
const LINK_FLAGS = [
  ...['-static', '-O0', '--no-relax', '--no-demangle', '--entry=0', '--threads=1'],
  ...['--image-base=0x1000000', '--noinhibit-exec', '--error-limit=0'],
  ...['--unresolved-symbols=ignore-all', '--allow-multiple-definition'],
];
const INPUT_SECTION = /^ *([0-9a-f]+) +[0-9a-f]+ +([0-9a-f]+) +\d+ {9}(\d+)\.o:\((.*)\)$/;

class Image {
  /** Sets `address` on each allocated section that the linker keeps. */
  constructor(objects, directory) {
    this.objects = objects;
    this.directory = directory;
    fs.mkdirSync(directory);
    objects.forEach(({ bytes }, index) => this.#write(`${index}.o`, bytes));
    this.#write('objects', objects.map((_, index) => `${index}.o\n`).join(''));
    const args = [...LINK_FLAGS, '-Map=map', '-o', 'linked', '@objects'];
    const { status, stderr } = tryRun('ld.lld-19', args, { cwd: directory });
    if (status !== 0) throw new Error(`the ${path.basename(directory)} does not link:\n${stderr}`);
    this.linkWarnings = stderr.split('\n').filter((line) => line.includes('warning:'));
    this.placed = this.#readMap().sort((a, b) => a.address - b.address);
  }

  #write(name, content) {
    fs.writeFileSync(path.join(this.directory, name), content);
  }

  #readMap() {
    const unplaced = new Map();
    const key = (object, name, size) => `${object} ${size} ${name}`;
    this.objects.forEach(({ sections }, index) => {
      for (const section of sections.filter(({ flags, size }) => flags & SHF.ALLOC && size > 0)) {
        const id = key(index, section.name, section.size);
        if (!unplaced.has(id)) unplaced.set(id, []);
        unplaced.get(id).push(section);
      }
    });
    const placed = [];
    for (const line of fs.readFileSync(path.join(this.directory, 'map'), 'latin1').split('\n')) {
      const [, address, size, object, name] = INPUT_SECTION.exec(line) ?? [];
      const section = name && unplaced.get(key(object, name, parseInt(size, 16)))?.shift();
      // .tbss takes no room, so it overlaps what follows.
      if (!section || name.startsWith('.tbss')) continue;
      section.address = parseInt(address, 16);
      placed.push(section);
    }
    return placed;
  }

  /** `{ section, offset }` of a linked address, or null outside the inputs' sections. */
  placeOf(address) {
    const section = lastUpTo(this.placed, address, (item) => item.address);
    const offset = address - section?.address;
    return offset < section?.size ? { section, offset } : null;
  }

  /** The lines that a tool prints. It runs beside `linked`, and `@objects` names the inputs. */
  lines(command, args, input) {
    const file = path.join(this.directory, 'output');
    return runForLines(command, args, file, { cwd: this.directory, input });
  }
}

module.exports = { Image };
