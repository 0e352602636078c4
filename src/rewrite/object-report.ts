import type { FunctionReport, ObjectReport } from '../report';
import type { FunctionRegion } from './analysis/model/code';
import type { PlannerInput } from './planning/planner-input';

export function reportOf(
  { analysis, plan, selected }: PlannerInput,
  details: boolean,
): ObjectReport {
  const isNotable = (region: FunctionRegion) => {
    const { skips, scratchLive } = plan.entryOf(region).outcome;
    return skips.length > 0 || scratchLive;
  };
  const listed = details ? analysis.functions : analysis.functions.filter(isNotable);
  let nextSelected = 0;
  const functions = listed.map((region): FunctionReport => {
    while (selected[nextSelected] && selected[nextSelected]!.functionIndex < region.functionIndex)
      nextSelected++;
    const { outcome } = plan.entryOf(region);
    const [name, ...aliases] = region.symbol.names as [string, ...string[]];
    return {
      name,
      aliases,
      section: region.code.section.name,
      offset: region.start,
      selected: selected[nextSelected] === region,
      ...outcome,
      skips: [...outcome.skips],
    };
  });
  for (const declared of plan.declared)
    if (details || declared.skips.length > 0) functions.push(declared);
  return {
    machine: analysis.object.machine,
    changed: !plan.isEmpty,
    functionCount: analysis.functions.length,
    functions,
    warnings: [...analysis.warnings, ...plan.warnings],
  };
}
