/** What a rewrite says about one object. These shapes are part of `--json` and of the API. */
import type { Machine } from './settings';
import type { SkipReason } from './skip-reasons';

export type Feature =
  | 'pad'
  | 'jump-table'
  | 'hotpatch'
  | 'xray'
  | 'cf-protection'
  | 'branch-protection'
  | 'instrument-functions'
  | 'fentry';

/** `added` by this run, or `present` before it. */
export type Outcome = 'added' | 'present';

export interface Skip {
  feature: Feature;
  reason: SkipReason;
  message: string;
}

export interface FunctionReport {
  name: string;
  aliases: string[];
  /** `null` for a function that this object only declares. */
  section: string | null;
  /** Of the symbol in its section, in the input. */
  offset: number;
  /** False if `--only` or `--skip` left the function out. */
  selected: boolean;
  /** `total` and `prefix` count NOPs as `--pad` does. */
  pad?: { outcome: Outcome; total: number; prefix: number; recorded: boolean };
  stub?: { outcome: Outcome; name: string };
  hotpatch?: { outcome: Outcome };
  /** `guarded` counts those of the sleds that are run with every register saved, if any are. */
  xray?: { outcome: Outcome; sleds: number; guarded?: number };
  instrumentFunctions?: { outcome: Outcome; exits: number };
  fentry?: { outcome: Outcome };
  landingPads?: { outcome: Outcome; count: number };
  /** Only for a function that saves its return address, or signs it already. */
  returnSigning?: { outcome: Outcome };
  /** A caller may rely on this function leaving scratch registers or the stack alignment alone. */
  scratchLive?: boolean;
  /** How many calls `--local-calls` sent past the pad, and how many through a wrapper. */
  bypassedCalls?: number;
  preservedCalls?: number;
  skips: Skip[];
}

export type WarningCode =
  | 'scratch-live'
  | 'bypassed-call'
  | 'pointer-equality'
  | 'unproved-function'
  | 'offset-call'
  | 'unproved-arithmetic'
  | 'unmarked-object'
  | 'kernel-config'
  | 'signature-removed'
  | 'lto-dropped'
  | 'debug-dropped';

/** A hazard. One with a `symbol` is about that symbol; others are about the whole object. */
export interface Warning {
  code: WarningCode;
  message: string;
  symbol?: string;
}

export interface ObjectReport {
  machine: Machine;
  changed: boolean;
  /** Function entries, aliases counted once. */
  functionCount: number;
  /** Every function if details were asked for; otherwise only those with a skip or a hazard. */
  functions: FunctionReport[];
  warnings: Warning[];
}
