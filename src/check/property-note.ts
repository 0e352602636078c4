/** The control-flow bits that `.note.gnu.property` should have. */
import { FeatureBit, readFeatureBits } from '../elf/properties';
import { Origin, type Routine } from './code';
import type { Findings } from './findings';
import type { Program } from './program';

const BITS = [FeatureBit.Branch, FeatureBit.Return];

export function propertyNames({ shapes, image }: Program, bits = readFeatureBits(image.object)) {
  return shapes.properties.filter((_name, index) => (bits & BITS[index]!) !== 0);
}

/** One unmarked input clears the bits, and many systems' start-up files are unmarked. */
function hasUnmarkedStartUp({ image, shapes }: Program): boolean {
  const [init] = image.regionsNamed('.init');
  return image.isLinked && init !== undefined && !shapes.acceptsCall(init.bytes, 0);
}

/** An object earns its mark only as a whole. */
function isPartlyProtected(program: Program, subjects: Routine[], findings: Findings): boolean {
  const selected = new Set(subjects);
  return program.routines.some((routine) => {
    const isLeftBare = routine.origin === Origin.Toolchain && !program.image.isLinked;
    if (!selected.has(routine)) return routine.origin === Origin.Function || isLeftBare;
    return findings.byRoutine.get(routine)?.some(({ feature }) => feature === 'cf-protection');
  });
}

export function checkPropertyNote(
  program: Program,
  subjects: Routine[],
  mode: 'full' | 'branch' | 'return',
  findings: Findings,
): void {
  const { image } = program;
  const full = FeatureBit.Branch | (image.arch.machine === 'x86-64' ? FeatureBit.Return : 0);
  const wanted = { full, branch: FeatureBit.Branch, return: FeatureBit.Return }[mode];
  const bits = readFeatureBits(image.object) & (FeatureBit.Branch | FeatureBit.Return);
  const spelled = (value: number) => propertyNames(program, value).join(' and ') || 'no mark';
  const missing = wanted & ~bits;
  const lacks = `its property note lacks ${spelled(missing)}, so nothing is enforced at run time`;
  if (missing !== 0 && hasUnmarkedStartUp(program)) {
    findings.note('unmarked', `${lacks}; the toolchain's start-up files are unmarked`);
    return;
  }
  if (
    missing !== 0 &&
    (wanted & FeatureBit.Branch) !== 0 &&
    isPartlyProtected(program, subjects, findings)
  ) {
    findings.note('unmarked', `${lacks}; some of its functions failed or were not selected`);
    return;
  }
  for (const routine of subjects) if (routine.origin === Origin.Function) findings.examine(routine);
  if (missing !== 0) {
    findings.fail(
      undefined,
      'cf-protection',
      `${spelled(wanted)} in the property note`,
      spelled(bits),
    );
  }
}
