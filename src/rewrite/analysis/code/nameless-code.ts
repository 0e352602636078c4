/**
 * A stripped object has functions with no symbol. Unwind entries would show where each starts, but
 * the kernel's code has none, nor has code built with `-fno-asynchronous-unwind-tables`. Such a
 * function counts as the tail of the one before it, and it is then not known which calls keep
 * values in scratch registers.
 */
import { fieldOffsetOf, Kind, kindOf } from '../../../arch/instruction';
import { RelocationKind } from '../../../arch/relocations';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, Mark, type Region, Use } from '../model/code';
import { Certainty } from '../model/opaque';
import { compilerOf, isMadeByNasm } from '../producers';
import { isTraceable } from '../../kernel/entries';
import type { KernelTables } from '../../kernel/tables';

/**
 * Only GCC keeps values so, but its mark may be stripped too. Without the mark, the bytes must hold
 * a call, since assembly often has data there.
 */
export function doubtCallsOfStrippedObject(analysis: Analysis): void {
  const { codes, object } = analysis;
  const nameless: Region[] = [];
  for (const { regions } of codes) {
    for (const region of regions) {
      const hasTail = region.codeEnd > tailOf(region) || region.findings.opaque.length > 0;
      if (hasTail && hasNamelessCode(analysis, region)) nameless.push(region);
    }
  }
  if (nameless.length === 0 || isMadeByNasm(object)) return;
  const compiler = compilerOf(object);
  if (compiler ? compiler === 'gcc' : nameless.some((region) => holdsCall(analysis, region)))
    doubtCalls(analysis);
}

function tailOf({ symbol, hasFrame, start, end }: Region): number {
  return symbol || hasFrame ? end : start;
}

function holdsCall({ arch }: Analysis, region: Region): boolean {
  const { bytes, marks } = region.code;
  const { callOpcode } = arch;
  const own = bytes.subarray(0, region.limit);
  for (let at = tailOf(region); at < region.limit; at += arch.unit) {
    if (callOpcode !== undefined) at = own.indexOf(callOpcode, at);
    if (at < 0) break;
    const instruction = arch.decode(bytes, at, region.limit);
    if (kindOf(instruction) !== Kind.Call) continue;
    const isRelocated = marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated;
    const target = arch.targetOf(bytes, at, instruction);
    if (isRelocated || (target >= 0 && target < bytes.length)) return true;
  }
  return false;
}

export function doubtCallsOfStrippedModule(analysis: Analysis, { stretches }: KernelTables): void {
  const copied = new Map<Code, Uint8Array>();
  for (const { replacement } of stretches) {
    if (!replacement) continue;
    const { code, offset } = replacement.start;
    if (!copied.has(code)) copied.set(code, new Uint8Array(code.bytes.length));
    copied.get(code)!.fill(1, offset, offset + replacement.length);
  }
  const isStripped = (code: Code) =>
    isTraceable(code.section.name) &&
    code.regions.some((region) => hasNamelessCode(analysis, region, copied.get(code)));
  if (analysis.codes.some(isStripped)) doubtCalls(analysis);
}

/** Marks each function that any code of the object calls. */
function doubtCalls(analysis: Analysis): void {
  const { arch, object, codes, references } = analysis;
  const doubt = (region: Region) => (region.ownFindings().mayHaveUnseenCalls = true);
  for (const { use, from, to } of references)
    if ((use === Use.Call || use === Use.Jump) && from && (from.owner !== to || use === Use.Call))
      doubt(to);
  // Code that nothing is seen to reach has no references, but its calls of globals are relocated.
  for (const { section } of codes) {
    const table = section.relocations;
    for (let index = 0; table && index < table.count; index++) {
      const symbol = table.symbol(index);
      const { kind } = arch.relocationType(table.type(index));
      const isBranch = kind === RelocationKind.Plt || kind === RelocationKind.Branch;
      const home = isBranch && object.symbols.isFunction(symbol) && codeOfSymbol(analysis, symbol);
      if (home) doubt(home.regionAt(object.symbols.value(symbol)));
    }
  }
}

function hasNamelessCode({ arch }: Analysis, region: Region, copied?: Uint8Array): boolean {
  const { code, symbol, codeEnd, findings } = region;
  if (symbol && !region.isSized) return false;
  const tail = tailOf(region);
  for (let at = tail; at < codeEnd; at++) {
    if (!(code.marks[at]! & Mark.Length) || copied?.[at]) continue;
    const kind = kindOf(arch.decode(code.bytes, at, region.limit));
    if (kind !== Kind.Nop && kind !== Kind.Trap) return true;
  }
  // A single byte is the linker script's placeholder for code that the loader writes.
  return findings.opaque.some(
    ({ start, end, certainty }) =>
      end > Math.max(start, tail) + 1 && certainty > Certainty.ReadData,
  );
}
