/** Finds the calls of `memcpy` and its like, which read a stretch of bytes at an argument. */
import { Kind, kindOf } from '../../../../arch/instruction';
import { indexOf, Place } from '../../../../arch/sources';
import type { Analysis } from '../../model/analysis';
import type { Code } from '../../model/code';
import { BackwardWalk } from './backward';
import { calleeName } from './calls';

const COPIES = /^(__)?mem(cpy|move|pcpy)(_chk)?$/;
const COMPARES = /^(memcmp|bcmp|__memcmpeq)$/;

/** As far as `chase.ts` follows the argument. */
const LONGEST_WALK = 150;

/** Whether the call or jump at `at` reads a stretch of bytes at the register whose bit is `mask`. */
export function readsStretch(analysis: Analysis, code: Code, at: number, mask: number): boolean {
  const { convention, decode, registerOfThunk, sourceReader } = analysis.arch;
  const position = convention.general.argumentOrder.indexOf(mask);
  if (position !== 0 && position !== 1) return false;
  const name = calleeName(analysis, code, at);
  let place = registerOfThunk(name);
  if (name !== '' && place < 0) return readsArgument(name, position);
  if (name === '') {
    const kind = kindOf(decode(code.bytes, at, code.bytes.length));
    if (kind !== Kind.IndirectCall && kind !== Kind.IndirectJump) return false;
    place = sourceReader.targetOf(code.bytes, at);
  }
  const callees = new CalleeWalk(analysis).from(code, at, place);
  return callees.some((callee) => readsArgument(callee, position));
}

function readsArgument(callee: string, position: number): boolean {
  return COMPARES.test(callee) || (position === 1 && COPIES.test(callee));
}

/** The large code model calls through a register, as does code that keeps a GOT entry in one. */
class CalleeWalk extends BackwardWalk {
  private readonly names: string[] = [];

  /** The symbols that `place` may be made from, before the instruction at `at`. */
  from(code: Code, at: number, place: number): string[] {
    this.stepsLeft = LONGEST_WALK;
    this.follow(code, at, place);
    this.run();
    return this.names;
  }

  private follow(code: Code, at: number, place: number): void {
    if (!(place & Place.Word) || this.frameBases & (1 << place)) return this.queue(code, at, place);
    // A slot of the GOT is found by adding two registers, either of which may name it.
    const index = indexOf(place);
    if (index < 0 || index >= Place.FirstVector) return;
    this.queue(code, at, place & Place.Base);
    this.queue(code, at, index);
  }

  protected meet(code: Code, at: number): void {
    const name = calleeName(this.analysis, code, at);
    if (name !== '') return void this.names.push(name);
    const { count, inputs } = this.sources;
    for (let index = 0; index < count; index++) this.follow(code, at, inputs[index]!);
  }

  protected queueDoubtful(code: Code, at: number, place: number): void {
    this.queue(code, at, place);
  }

  protected end(): void {
    // What comes from memory or from a caller has no name here.
  }
}
