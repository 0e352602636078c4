const THUNK = /^__(?:x86_indirect_(?:call_|jump_|its_)?thunk|llvm_retpoline|llvm_lvi_thunk)_(\w+)$/;
const NAMES = 'rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15'.split(' ');

export function registerOfThunk(name: string): number {
  return NAMES.indexOf(THUNK.exec(name)?.[1] ?? '');
}
