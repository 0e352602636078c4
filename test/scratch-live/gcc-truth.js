/**
 * Asks GCC itself which calls it keeps scratch registers across: runs liveness over its last
 * RTL dump with basic blocks, where calls and returns list the registers that they really use.
 */
const fs = require('node:fs');
const path = require('node:path');
const { driver, run, tempDir } = require('../support');

const SCRATCH = {
  x86_64: /^(ax|cx|dx|si|di|r[89]|r1[01]|xmm\d+|k\d)$/,
  aarch64: /^(x(\d|1[0-58])|v([0-7]|1[6-9]|[23]\d))$/,
};
const REGISTER = /(\((?:set|clobber) )?\(reg[/a-z]*:(\w+) \d+ (\w+)/g;

/** An instruction without its notes. What a call uses follows them, indented less. */
function parseInstruction(text, isScratch) {
  const [pattern, ...rest] = text.split(/\n {5}\((?:expr|int|insn)_list:REG_|\n {5}\(nil\)/);
  const usage = /\n {4}\(expr_list[^]*/.exec(rest.join(''))?.[0] ?? '';
  const instruction = { uses: [], sets: [], isCall: text.startsWith('(call_insn') };
  for (const [, isSet, mode, name] of (pattern + usage).matchAll(REGISTER)) {
    const pair = mode === 'TI' && { ax: 'dx', x0: 'x1' }[name];
    instruction[isSet ? 'sets' : 'uses'].push(...[name, pair || ''].filter(isScratch));
  }
  const callee = /(?:\(call \(mem:\w+|REG_CALL_DECL) \(symbol_ref[^"]*"\*?([^"]+)"/.exec(text);
  return { ...instruction, callee: instruction.isCall ? callee?.[1] : undefined };
}

function parseBlocks(body, isScratch) {
  const blocks = new Map();
  const atExit = /^;; {2}exit block uses.*/m.exec(body)?.[0].match(/(?<=\[)\w+/g) ?? [];
  for (const text of body.split(/^;; basic block /m).slice(1)) {
    const successors = /^;; {2}succ:.*(\n;; {8,}.*)*/m.exec(text)[0];
    const instructions = text.match(/^\((call_|jump_)?insn.*(\n .*)*/gm) ?? [];
    blocks.set(parseInt(text), {
      next: [...successors.matchAll(/^;;(?: {2}succ:)? +(\d+)(?!.*EH)/gm)].map((m) => Number(m[1])),
      instructions: instructions.map((each) => parseInstruction(each, isScratch)).reverse(),
      results: /\((simple_)?return\)/.test(text) ? atExit.filter(isScratch) : [],
      live: new Set(),
    });
  }
  return blocks;
}

/** Adds to `kept` the callees that something is live across, and returns all the callees. */
function walk(blocks, kept) {
  const callees = new Set();
  for (let changed = true; changed;) {
    changed = false;
    for (const block of [...blocks.values()].reverse()) {
      const live = new Set(block.next.flatMap((id) => [...(blocks.get(id)?.live ?? [])]));
      for (const register of block.results) live.add(register);
      for (const { uses, sets, callee } of block.instructions) {
        for (const register of sets) live.delete(register);
        if (callee) callees.add(callee);
        if (callee && live.size > 0) kept.add(callee);
        for (const register of uses) live.add(register);
      }
      changed ||= live.size > block.live.size;
      block.live = live;
    }
  }
  return callees;
}

/** Compiles `source`. Returns the `object`, and the names of the functions that are `reliedOn`. */
function compileWithTruth(source, build) {
  const directory = tempDir();
  const [object, dump] = ['truth.o', 'rtl'].map((name) => path.join(directory, name));
  const [command] = driver(build);
  run(command, [...build.flags, `-fdump-rtl-sched2-blocks=${dump}`, '-c', source, '-o', object]);
  const isScratch = (name) => SCRATCH[build.arch].test(name);
  const kept = new Set();
  const callees = new Map();
  const text = fs.existsSync(dump) ? fs.readFileSync(dump, 'latin1') : '';
  for (const body of text.split(/^;; Function /m).slice(1)) {
    const name = /\(\*?([^ ,]+), funcdef_no/.exec(body)[1];
    callees.set(
      name,
      walk(parseBlocks(body.slice(body.lastIndexOf('Dataflow summary')), isScratch), kept),
    );
  }
  // A variable that is read before it is set looks live across any call.
  const isClosed = (name, above) =>
    callees.has(name) &&
    [...callees.get(name)].every(
      (callee) =>
        callee === name || (!above.includes(callee) && isClosed(callee, [...above, name])),
    );
  const reliedOn = new Set([...kept].filter((name) => isClosed(name, [])));
  for (const name of reliedOn) for (const callee of callees.get(name)) reliedOn.add(callee);
  return { object, reliedOn };
}

module.exports = { compileWithTruth };
