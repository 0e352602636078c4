/** What is known about the stack at one instruction, for the shadow-stack check. */
export interface StackState {
  copy(): StackState;
  /** Steps over the instruction at `at`. Returns false if it touches a return address. */
  step(code: Uint8Array, at: number): boolean;
  /** Whether a return, or a jump that leaves the function, would find the caller's stack. */
  canLeave(isReturn: boolean): boolean;
  /** Takes the unwind table's word for where the frame is. */
  adopt(cfaRegister: number, cfaOffset: number): void;
}

export interface StackTracker {
  /** At a function's entry, or else at a depth that is not known. */
  start(isEntry: boolean): StackState;
  /** Whether the instruction works on the shadow stack, as code does that keeps it in step. */
  managesShadowStack(code: Uint8Array, at: number): boolean;
}
