/** The direct calls and jumps between an object's functions, in both directions. */
import {
  fieldOffsetOf,
  type Instruction,
  isDirectTransfer,
  kindOf,
  lengthOf,
} from '../../../../arch/instruction';
import { addTo, NOTHING } from '../../../../lists';
import { type Analysis, codeOfSymbol } from '../../model/analysis';
import { type Code, Mark, type Reference, type Region, Use } from '../../model/code';
import { relocationIn } from './operands';

/** Where the instruction at `at` goes, if that is a fixed place in this object. */
export function destinationOf(
  analysis: Analysis,
  code: Code,
  at: number,
  instruction: Instruction,
): [Code, number] | undefined {
  const { arch, object } = analysis;
  if (!isDirectTransfer(kindOf(instruction))) return undefined;
  const site = at + fieldOffsetOf(instruction);
  if (!(code.marks[site]! & Mark.Relocated))
    return [code, arch.targetOf(code.bytes, at, instruction)];
  const table = code.section.relocations!;
  const index = table.indexAt(site);
  const home = codeOfSymbol(analysis, table.symbol(index));
  const offset = table.addend(index) + arch.fieldBias(instruction);
  return home && [home, object.symbols.value(table.symbol(index)) + offset];
}

/** The name that the call or jump at `at` has in a relocation, or ''. */
export function calleeName({ object }: Analysis, code: Code, at: number): string {
  const index = relocationIn(code, at);
  return index < 0 ? '' : object.symbols.name(code.section.relocations!.symbol(index));
}

/** The register that the call or jump at `at` goes through by way of a thunk; else -1. */
export function thunkRegisterAt(analysis: Analysis, code: Code, at: number): number {
  return analysis.arch.registerOfThunk(calleeName(analysis, code, at));
}

/** Only names that the languages reserve, since a program may give any other a meaning of its own. */
const NEVER_RETURNS =
  /^(abort|(quick_|_)?exit|_Exit|__assert_fail|__stack_chk_fail|_Unwind_Resume|__cxa_(re)?throw|__clang_call_terminate|_ZSt9terminatev|_ZSt\d+__throw_\w+|__asan_report_(load|store)(\d+|_n)|__ubsan_handle_(?!dynamic_type|function_type)\w+_abort)$/;

/** The bytes behind such a call belong to another path. */
export function neverReturns(analysis: Analysis, code: Code, at: number): boolean {
  return NEVER_RETURNS.test(calleeName(analysis, code, at));
}

export class DirectCalls {
  private callers: Map<Region, Reference[]> | undefined;

  constructor(private readonly analysis: Analysis) {}

  to(callee: Region): Reference[] {
    if (!this.callers) {
      this.callers = new Map();
      for (const reference of this.analysis.references) {
        if (reference.use === Use.Call && reference.instruction >= 0)
          addTo(this.callers, reference.to, reference);
      }
    }
    return this.callers.get(callee) ?? NOTHING;
  }

  returnAddressOf({ from, instruction }: Reference): number {
    const { code, limit } = from!;
    return instruction + lengthOf(this.analysis.arch.decode(code.bytes, instruction, limit));
  }
}
