/** Each sled in the map is intact, and the functions that the options choose have all of theirs. */
import { Kind, kindOf, lengthOf } from '../arch/instruction';
import { addTo } from '../lists';
import type { Settings } from '../settings';
import { findClosedCallees } from './closed-calls';
import { isJump, Origin, type Routine } from './code';
import { type Findings, hexBytes } from './findings';
import { hasNaturalLoop } from './loops';
import { SledKind } from './machine';
import type { Program } from './program';
import { checkIndex, readSleds, type Sled } from './xray-map';

/** clang counts before its last passes, so a function this close to the threshold may lack sleds. */
const THRESHOLD_MARGIN = 1.1;
/** Between a sled and its tail call, one `mov` may bring back a register that the sled takes. */
const RESTORE_SIZES = [0, 3, 4];
const KIND_NAMES = ['an entry', 'an exit', 'a tail-call', 'an entry'];

type Failure = [expected: string, found: string];

const isEntry = ({ kind }: Sled) => kind === SledKind.Entry || kind === SledKind.EntryWithArgument;

function* damagedSleds(program: Program, routine: Routine, sleds: Sled[]): Generator<Failure> {
  const { shapes, image } = program;
  for (const { address, kind } of sleds) {
    // Custom and typed events have sleds of other shapes.
    if (kind >= KIND_NAMES.length) continue;
    const expected = `${KIND_NAMES[kind]} sled at ${program.describe(address)}`;
    const region = image.regionAt(address);
    const home = program.routineAt(address);
    const isOwn = routine.holds(address) || (!home?.owner && home?.origin !== Origin.Function);
    if (!region?.section.isCode || !isOwn) yield [expected, 'that place outside the function'];
    else if (!shapes.isSled(region.bytes, address - region.start, kind)) {
      yield [expected, hexBytes(region.bytes, address - region.start, 12)];
    }
  }
  const span = (sleds.at(-1)!.place - sleds[0]!.place) / 32 + 1;
  if (span !== sleds.length) yield ['its map entries side by side', 'others among them'];
}

/** Only a landing pad and a pad may come before the entry sled. */
function hasEntrySled(program: Program, routine: Routine, sleds: Sled[], settings: Settings) {
  const { arch } = program.image;
  const { bytes, start } = routine.region;
  const sled = sleds.find(isEntry)?.address;
  if (sled === undefined || settings.customNop) return sled !== undefined;
  let at = program.afterLandingPad(routine) - start;
  for (let next; kindOf((next = arch.decode(bytes, at, sled - start))) === Kind.Nop;) {
    at += lengthOf(next);
  }
  return start + at === sled;
}

function* unsleddedExits(program: Program, routine: Routine, sleds: Sled[]): Generator<Failure> {
  const { sledSize, exitSledHoldsReturn } = program.shapes;
  const exits = new Set(sleds.filter((sled) => !isEntry(sled)).map(({ address }) => address));
  for (const piece of routine.pieces) {
    const returns: number[] = [];
    program.walker.walk(piece, (at, instruction) => {
      if (kindOf(instruction) === Kind.Return) returns.push(piece.region.start + at);
    });
    for (const site of returns) {
      if (exits.has(exitSledHoldsReturn ? site : site - sledSize)) continue;
      yield [`an exit sled for the return at ${program.describe(site)}`, 'none'];
    }
    for (const { site, target } of program.referencesFrom(piece).filter(isJump)) {
      const leaves = target < 0 || program.entryAt(target)?.origin === Origin.Function;
      // clang jumps to the function's end for what cannot happen.
      if (
        !leaves ||
        routine.holds(target) ||
        target === piece.end ||
        RESTORE_SIZES.some((gap) => exits.has(site - gap - sledSize))
      )
        continue;
      yield [`a sled for the tail call at ${program.describe(site)}`, 'none'];
    }
  }
}

/** Why the threshold and the loop rule give the function sleds, if they do. */
function whyInstrumented(program: Program, routine: Routine, settings: Settings) {
  let count = 0;
  const body = program.afterLandingPad(routine) - routine.region.start;
  program.walker.walk(routine, (at, instruction) => {
    if (at >= body && kindOf(instruction) !== Kind.Nop) count++;
  });
  const threshold = Math.max(Math.floor(settings.xrayThreshold * THRESHOLD_MARGIN), 1);
  if (count >= threshold) return `it has ${count} instructions`;
  return hasNaturalLoop(program, routine) ? 'it has a loop' : undefined;
}

export function checkXray(
  program: Program,
  subjects: Routine[],
  settings: Settings,
  findings: Findings,
) {
  const { image } = program;
  const all = readSleds(image);
  const byOwner = new Map<number, Sled[]>();
  for (const sled of all) addTo(byOwner, sled.owner, sled);
  for (const [owner, sleds] of byOwner) {
    // With neither symbols nor frames, the map may be all that is known of a function.
    const isUnlisted =
      image.isLinked && image.regionAt(owner)?.section.isCode && !program.routineAt(owner);
    if (program.entryAt(owner) || isUnlisted) continue;
    const expected = `the xray_instr_map entry at ${image.describe(sleds[0]!.place)} to name a function`;
    findings.fail(undefined, 'xray', expected, program.describe(owner));
  }
  checkIndex(image, all, findings);

  let closed: Set<Routine> | undefined;
  let excused = 0;
  for (const routine of subjects) {
    const fail = (expected: string, found: string) =>
      findings.fail(routine, 'xray', expected, found);
    const sleds = byOwner.get(routine.start);
    const isAlways = settings.xrayAlways.matches(routine.names);
    if (settings.xrayNever.matches(routine.names) && !(isAlways && sleds)) {
      if (sleds) fail('no sleds, as --xray-never names it', `${sleds.length}`);
    } else if (sleds) {
      const problems = findings.examine(routine);
      const before = problems.length;
      for (const failure of damagedSleds(program, routine, sleds)) fail(...failure);
      if (problems.length > before) continue;
      if (!hasEntrySled(program, routine, sleds, settings)) fail('a sled at its entry', 'none');
      for (const failure of unsleddedExits(program, routine, sleds)) fail(...failure);
    } else if (routine.origin === Origin.Function) {
      const reason = isAlways
        ? '--xray-always names it'
        : whyInstrumented(program, routine, settings);
      if (!reason) continue;
      if ((closed ??= findClosedCallees(program)).has(routine)) excused++;
      else fail(`sleds, as ${reason}`, 'none');
    }
  }
  if (excused === 0) return;
  findings.note(
    'scratch-live',
    `${excused} of the functions lack sleds and were let off, since code from GCC may keep values ` +
      'in scratch registers across calls to them',
  );
}
