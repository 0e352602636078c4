/** The pipeline: read, analyse, plan, lay out, fix up, write. */
import type { Allocate } from '../bytes/loans';
import { ET } from '../elf/constants';
import { withoutSignatures } from '../elf/module-signature';
import type { ElfObject } from '../elf/object';
import { readObject } from '../elf/read';
import { refuseUnknownStructure } from '../elf/structure';
import { writeObject } from '../elf/write';
import { InputError } from '../errors';
import { checkResultSize } from '../limits';
import { Lockstep } from '../lockstep';
import type { ObjectReport } from '../report';
import type { Settings } from '../settings';
import { analyse, type AnalysisOptions } from './analysis/analyse';
import { pinSection } from './analysis/model/pin-code';
import type { RewriteContext } from './context';
import { planFeatures } from './features/all';
import { finishKernelObject, SIGNATURE_REMOVED } from './kernel/finish';
import { settingsFor } from './kernel/options';
import { planAlignment } from './layout/alignment';
import { moveCode, updateTables } from './layout/fix-up';
import { Layout } from './layout/layout';
import { reportOf } from './object-report';
import { PlannerInput } from './planning/planner-input';
import {
  collectKeptAddresses,
  collectExpectations,
  needsKeptAddresses,
  needsExpectations,
  type RunFacts,
} from './run-facts';
import type { Studies } from './studies';
import { refuseGo } from './tables/go';
import { dropLtoIr, refuseSlimLto } from './tables/lto';
import { keepOffsetsInRange } from './tables/offsets';
import { refuseUnreadableRelocations } from './tables/unsupported';

export interface RewrittenObject {
  /** The input itself if nothing changed. */
  bytes: Uint8Array;
  report: ObjectReport;
}

/** After this many plans, a section that still cannot be laid out is left as it is. */
const MAX_ATTEMPTS = 8;

export interface Job {
  readonly bytes: Uint8Array;
  readonly context: RewriteContext;
  /** For the result, which otherwise gets a buffer of its own. */
  readonly allocate?: Allocate | undefined;
}

export function rewriteObjects(
  jobs: Lockstep<Job>,
  settings: Settings,
  studies?: Studies,
): Lockstep<RewrittenObject> {
  return editObjects(jobs, settings, studies).map(({ object, report }, member) => {
    const { bytes, allocate } = jobs.at(member);
    if (!report.changed) return { bytes, report };
    if (object.bytes.length < bytes.length) report.warnings.push(SIGNATURE_REMOVED);
    return { bytes: writeObject(object, allocate), report };
  });
}

/** How many bytes a rewrite would add to the object's code, without taking the memory for them. */
export function measureGrowth(bytes: Uint8Array, settings: Settings, context: RewriteContext) {
  return growthOf(planAndLayOut(prepare(Lockstep.of([{ bytes, context }]), settings).single()));
}

/** Notes what the object needs of the functions in other inputs. A refusal is left to the rewrite. */
export function learnNeeds(
  bytes: Uint8Array,
  settings: Settings,
  facts: RunFacts,
  studies: Studies,
): void {
  try {
    const job: Job = { bytes, context: { details: false } };
    const input = prepare(Lockstep.of([job]), settings, studies).single();
    if (needsKeptAddresses(settings)) collectKeptAddresses(input.analysis, input.usages(), facts);
    if (needsExpectations(settings))
      collectExpectations(input.surroundings(), input.conventions(), facts);
    studies.keep(bytes, input);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

function prepare(
  jobs: Lockstep<Job>,
  settings: Settings,
  studies?: Studies,
): Lockstep<PlannerInput> {
  const objects = jobs.map(({ bytes }) => readRewritable(bytes, studies));
  return analyse(objects, analysisOptions(settings)).map(
    (analysis, member) =>
      new PlannerInput(analysis, settingsFor(analysis, settings), jobs.at(member).context),
  );
}

function readRewritable(bytes: Uint8Array, studies: Studies | undefined): ElfObject {
  const unsigned = withoutSignatures(bytes);
  const object = studies?.takeRead(unsigned) ?? readObject(unsigned);
  if (object.fileType !== ET.REL) {
    throw new InputError('not a relocatable object; rewrite the objects that it is linked from');
  }
  refuseUnreadableRelocations(object);
  refuseSlimLto(object);
  refuseGo(object);
  return object;
}

function growthOf(layouts: readonly Layout[]): number {
  return layouts.reduce((sum, { size, code }) => sum + size - code.bytes.length, 0);
}

/** The analysis and the plan, which can dwarf the object, are garbage once this returns. */
function editObjects(jobs: Lockstep<Job>, settings: Settings, studies: Studies | undefined) {
  const studied = jobs.map(({ bytes, context }) => studies?.take(bytes)?.resumeIn(context));
  const fresh = prepare(
    jobs.filter((_, member) => !studied.at(member)),
    settings,
    studies,
  );
  const inputs = studied.map((input, member) => input ?? fresh.at(member));
  const layouts = inputs.map(planAndLayOut);
  const results = inputs.map((input) => {
    return { object: input.analysis.object, report: reportOf(input, input.context.details) };
  });

  const changing = inputs.filter(({ plan }) => !plan.isEmpty);
  changing.each(({ analysis: { object } }, member) => {
    refuseUnknownStructure(object);
    checkResultSize(object.bytes.length + growthOf(layouts.at(member)));
  });
  const moves = changing.map(({ analysis, plan }, member) => {
    const made = moveCode(analysis, plan, layouts.at(member));
    // Only their maps are of any further use.
    layouts.at(member).length = 0;
    plan.forgetSections();
    return made;
  });
  changing.each(({ analysis, context }, member) => {
    const { warnings } = results.at(member).report;
    updateTables(analysis, moves.at(member), settings.dropDebug, warnings, context.dwoFiles);
  });
  changing.each(({ analysis, plan }, member) => {
    for (const finish of plan.finishers) finish(moves.at(member));
    if (analysis.kernel) finishKernelObject(analysis, plan, moves.at(member));
    dropLtoIr(analysis.object, results.at(member).report.warnings);
  });
  return results;
}

function analysisOptions(settings: Settings): AnalysisOptions {
  const { pad, functionPads, only, jumpTableFor, xray, protection } = settings;
  const specs = functionPads.map(({ spec }) => spec).concat(typeof pad === 'object' ? pad : []);
  const matchers = [only, jumpTableFor, ...functionPads.map(({ matcher }) => matcher)];
  return {
    recordSections: new Set(specs.map(({ section }) => section)),
    editsInside:
      xray ||
      settings.instrumentFunctions ||
      settings.localCalls === 'preserve' ||
      protection.landingPads ||
      protection.returnSigning ||
      protection.shadowStack,
    isVouchedFor: (name) => matchers.some((matcher) => matcher.namesExactly(name)),
  };
}

/** A layout that fails pins what it could not span, so the next plan skips the functions there. */
function planAndLayOut(input: PlannerInput): Layout[] {
  const { arch } = input.analysis;
  for (let attempt = 1; ; attempt++) {
    const plan = input.startOver();
    planFeatures(input);
    input.forgetFlow();

    const layouts = plan.sections.map((section) => {
      planAlignment(arch, plan, section);
      return new Layout(arch, plan, section);
    });
    const failed = layouts.filter(
      (layout) => !layout.settle() || !keepOffsetsInRange(input.analysis, layout),
    );
    if (failed.length === 0) return layouts;
    if (attempt >= MAX_ATTEMPTS) for (const { code } of failed) pinSection(code, 'branch-range');
  }
}
