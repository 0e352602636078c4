/**
 * Tells the search for scratch-live functions what the kernel's code does beyond its bytes.
 *
 * GCC keeps values in scratch registers across a call whenever it can see all that the callee runs.
 * Two things would hide that here. A value may be read only on a path that a patch or a fault opens.
 * And a function whose only calls stand in `asm` statements is a leaf to GCC, but would not look it.
 */
import { registersOf } from '../../arch/convention';
import { isCall, isDirectTransfer, Kind, kindOf } from '../../arch/instruction';
import { RegisterUse } from '../../arch/register-use';
import { destinationOf } from '../analysis/accounting/walks/calls';
import type { Analysis } from '../analysis/model/analysis';
import { type Code, Mark } from '../analysis/model/code';
import { Patch } from '../analysis/model/kernel';
import { refuseHook } from './entries';
import type { KernelTables, Stretch } from './tables';

/** What the kernel's headers call from `asm` statements that no table lists. */
const CALLED_FROM_ASM = new RegExp(
  '^(__(get|put)_user_|__sw_hweight|(__SCT__)?preempt_schedule|this_cpu_cmpxchg|rep_(movs|stos)_' +
    '|copy_user_|clear_(user|page)_|(__SCT__)?(xen_hypercall|hv_hypercall)|hypercall_page' +
    '|__raw_callee_save_|vmread_error_trampoline)',
);

const use = new RegisterUse();
const access = { offset: 0, size: 0, isWrite: false };

function patchAt(code: Code, at: number): Patch {
  let patch = (code.patches ??= new Map()).get(at);
  if (!patch) code.patches.set(at, (patch = new Patch()));
  return patch;
}

function instructionsIn({ marks }: Code, start: number, length: number): number[] {
  const found: number[] = [];
  for (let at = start; at < start + length; at++) if (marks[at]! & Mark.Length) found.push(at);
  return found;
}

export function describePatches(analysis: Analysis, tables: KernelTables): void {
  for (const stretch of tables.stretches) describeStretch(analysis, stretch);
  for (const { site, target } of [...tables.jumpLabels, ...tables.fixUps]) {
    const { detours } = patchAt(site.code, site.offset);
    detours.push({ section: target.code.section.id, offset: target.offset });
  }
  for (const { site } of tables.fixUps) {
    const patch = patchAt(site.code, site.offset);
    patch.mayFault = true;
    // Which register gets the error code is written in a form that changes between versions.
    patch.writes |= registersOf(analysis.arch.convention.general.resultOrder);
  }
  for (const { site } of tables.jumpLabels) patchAt(site.code, site.offset).resumes = true;
  for (const { code, offset } of tables.traps) patchAt(code, offset).resumes = true;
  for (const code of analysis.codes) findCallsFromAsm(analysis, code);
}

/** Unknown code may read any scratch register. It writes those that the `asm` statement returns. */
function addUnknownCode({ arch: { convention } }: Analysis, patch: Patch): void {
  patch.reads |= convention.general.scratch;
  patch.writes |= registersOf(convention.general.resultOrder);
}

function describeStretch(analysis: Analysis, stretch: Stretch): void {
  const { arch } = analysis;
  const { site, length, replacement, becomesNops } = stretch;
  const original = instructionsIn(site.code, site.offset, length);
  if (original.length === 0) return;
  for (const at of original) {
    const patch = patchAt(site.code, at);
    patch.isReplaced = patch.isHidden = patch.resumes = true;
  }
  const first = patchAt(site.code, original[0]!);
  const isCopied = (code: Code, offset: number) =>
    code === replacement?.start.code &&
    offset >= replacement.start.offset &&
    offset <= replacement.start.offset + replacement.length;
  const visit = (code: Code, at: number, isReplacement: boolean) => {
    const instruction = arch.decode(code.bytes, at, code.bytes.length);
    const kind = kindOf(instruction);
    if (isCall(kind)) addUnknownCode(analysis, first);
    const destination = destinationOf(analysis, code, at, instruction);
    const [home, offset] = destination && !isCopied(...destination) ? destination : [];
    const region = home?.regionAt(offset!);
    if (region?.symbol && !region.isPart && offset === region.start && isDirectTransfer(kind))
      refuseHook(region);
    if (!isReplacement) return;
    arch.convention.registerUse(code.bytes, at, use);
    const { stackPointer, framePointer } = arch.convention;
    first.reads |= use.general.reads;
    first.usesStack ||= [stackPointer, framePointer].some(
      (base) => kind < Kind.Call && arch.convention.accessFrom(code.bytes, at, base, access),
    );
    first.writes |= use.general.writes & arch.convention.general.scratch;
    if (home && !isCall(kind)) first.detours.push({ section: home.section.id, offset: offset! });
  };
  for (const at of original) visit(site.code, at, false);
  if (replacement) {
    const { code, offset } = replacement.start;
    for (const at of instructionsIn(code, offset, replacement.length)) visit(code, at, true);
  } else if (!becomesNops) addUnknownCode(analysis, first);
}

function findCallsFromAsm(analysis: Analysis, code: Code): void {
  const { arch, object } = analysis;
  const table = code.section.relocations;
  const verdicts = new Map<number, boolean>();
  for (let index = 0; table && index < table.count; index++) {
    const symbol = table.symbol(index);
    if (!verdicts.has(symbol))
      verdicts.set(symbol, CALLED_FROM_ASM.test(object.symbols.name(symbol)));
    const at = verdicts.get(symbol) ? code.instructionAt(table.offset(index)) : -1;
    if (at < 0 || !isCall(kindOf(arch.decode(code.bytes, at, code.bytes.length)))) continue;
    const patch = patchAt(code, at);
    patch.isHidden = true;
    addUnknownCode(analysis, patch);
    const home = analysis.codeOf[object.symbols.section(symbol)];
    if (home) refuseHook(home.regionAt(object.symbols.value(symbol)));
  }
}
