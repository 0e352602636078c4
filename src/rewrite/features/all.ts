import { planKernelFentry } from '../kernel/ftrace';
import type { PlannerInput } from '../planning/planner-input';
import { planLocalCalls } from './local-calls/plan';
import { planPads } from './pad';

// Most runs only pad, so the other planners are loaded on demand.
const protection = () => require('./protection/plan') as typeof import('./protection/plan');
const hotpatch = () => require('./hotpatch') as typeof import('./hotpatch');
const fentry = () => require('./fentry') as typeof import('./fentry');
const xray = () => require('./xray/plan') as typeof import('./xray/plan');
const instrument = () => require('./instrument') as typeof import('./instrument');
const jumpTable = () => require('./jump-table/plan') as typeof import('./jump-table/plan');

/**
 * Runs the planner of each feature that the settings ask for. The order counts: each may ask what
 * the earlier ones put at a function's entry.
 */
export function planFeatures(input: PlannerInput): void {
  const { settings } = input;
  const { landingPads, shadowStack, returnSigning } = settings.protection;
  if (landingPads || shadowStack || returnSigning) protection().planProtection(input);
  if (settings.fentry) planKernelFentry(input);
  planPads(input);
  if (settings.hotpatch) hotpatch().planHotpatch(input);
  if (settings.fentry) fentry().planFentry(input);
  if (settings.xray) xray().planXRay(input);
  if (settings.instrumentFunctions) instrument().planInstrumentation(input);
  planLocalCalls(input);
  if (settings.jumpTable || !settings.jumpTableFor.isEmpty) jumpTable().planJumpTable(input);
}
