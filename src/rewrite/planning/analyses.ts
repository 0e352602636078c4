/** The analyses that `PlannerInput` makes when a planner asks for them. */
export { Usages } from '../features/jump-table/uses';
export { CallProtections } from '../features/local-calls/protections';
export { ReturnPathFinder } from '../flow/return-paths';
export { KernelWrappers } from '../kernel/wrappers';
export { Conventions } from '../scratch-live/conventions';
