/** The pipeline: read, analyse, plan, lay out, fix up, write. */
import { ET } from '../elf/constants';
import { withoutSignatures } from '../elf/module-signature';
import type { ElfObject } from '../elf/object';
import { readObject } from '../elf/read';
import { refuseUnknownStructure } from '../elf/structure';
import { writeObject } from '../elf/write';
import { InputError } from '../errors';
import { checkResultSize } from '../limits';
import { finish, type Steps } from '../lockstep';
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
  /** The input itself if nothing changed; otherwise bytes with a buffer of their own. */
  bytes: Uint8Array;
  report: ObjectReport;
}

/** After this many plans, a section that still cannot be laid out is left as it is. */
const MAX_ATTEMPTS = 8;

export function* rewriteObject(
  bytes: Uint8Array,
  settings: Settings,
  context: RewriteContext,
  studies?: Studies,
): Steps<RewrittenObject> {
  const { object, report } = yield* editObject(bytes, settings, context, studies);
  if (!report.changed) return { bytes, report };
  if (object.bytes.length < bytes.length) report.warnings.push(SIGNATURE_REMOVED);
  yield;
  return { bytes: writeObject(object), report };
}

/** How many bytes a rewrite would add to the object's code, without taking the memory for them. */
export function measureGrowth(bytes: Uint8Array, settings: Settings, context: RewriteContext) {
  return growthOf(planAndLayOut(finish(prepare(bytes, settings, context))));
}

/** Notes what the object needs of the functions in other inputs. A refusal is left to the rewrite. */
export function learnNeeds(
  bytes: Uint8Array,
  settings: Settings,
  facts: RunFacts,
  studies: Studies,
): void {
  try {
    const input = finish(prepare(bytes, settings, { details: false }, studies));
    if (needsKeptAddresses(settings)) collectKeptAddresses(input.analysis, input.usages(), facts);
    if (needsExpectations(settings))
      collectExpectations(input.surroundings(), input.conventions(), facts);
    studies.keep(bytes, input);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

function* prepare(
  bytes: Uint8Array,
  settings: Settings,
  context: RewriteContext,
  studies?: Studies,
): Steps<PlannerInput> {
  const object = readRewritable(bytes, studies);
  yield;
  const analysis = yield* analyse(object, analysisOptions(settings));
  yield;
  return new PlannerInput(analysis, settingsFor(analysis, settings), context);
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
function* editObject(
  bytes: Uint8Array,
  settings: Settings,
  context: RewriteContext,
  studies: Studies | undefined,
) {
  const input =
    studies?.take(bytes)?.resumeIn(context) ?? (yield* prepare(bytes, settings, context, studies));
  const { analysis } = input;
  const { object } = analysis;
  const layouts = planAndLayOut(input);
  yield;
  const { plan } = input;
  const report = reportOf(input, context.details);
  if (plan.isEmpty) return { object, report };
  refuseUnknownStructure(object);
  checkResultSize(object.bytes.length + growthOf(layouts));

  const moves = moveCode(analysis, plan, layouts);
  // Only their maps are of any further use.
  layouts.length = 0;
  plan.forgetSections();
  yield;
  updateTables(analysis, moves, settings.dropDebug, report.warnings, context.dwoFiles);
  yield;
  for (const finisher of plan.finishers) finisher(moves);
  if (analysis.kernel) finishKernelObject(analysis, plan, moves);
  dropLtoIr(object, report.warnings);
  return { object, report };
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
