/**
 * The branches, calls and returns that decoding has met, so that code can be walked backwards
 * without being decoded again. Most objects never ask, so the index is built at the first question.
 */
import { allocateWords, NO_WORDS, withCapacity } from '../../../bytes/pool';

/** The words of one entry. Sections are given by id. */
export const enum Control {
  Section,
  At,
  ToSection,
  /** An offset, or for the ways out of a region whose target is not known, `exitsOf` its start. */
  Target,
  /** The next entry in the same bucket. */
  Next,
  Size,
}

export const NO_ENTRY = -1;
/** Most compiled code has fewer entries than this suggests. */
const BYTES_PER_ENTRY = 20;

/** The target under which a region's indirect calls, indirect jumps and returns are filed. */
export const exitsOf = (start: number) => ~start;

export class ControlLog {
  words: Int32Array = NO_WORDS;
  length = 0;
  private buckets: Int32Array = NO_WORDS;
  private indexed = 0;

  /** Spares the copies that growing would take. */
  reserve(codeBytes: number): void {
    this.words = withCapacity(this.words, Math.ceil(codeBytes / BYTES_PER_ENTRY) * Control.Size);
  }

  /** @inline */
  add(section: number, at: number, toSection: number, target: number): void {
    const entry = this.length;
    if (entry + Control.Size > this.words.length) this.grow();
    const { words } = this;
    words[entry + Control.Section] = section;
    words[entry + Control.At] = at;
    words[entry + Control.ToSection] = toSection;
    words[entry + Control.Target] = target;
    this.length = entry + Control.Size;
  }

  private grow(): void {
    this.words = withCapacity(this.words, 2 * (this.length + Control.Size));
  }

  release(): void {
    this.words = this.buckets = NO_WORDS;
    this.length = 0;
  }

  /** The first entry with this target, or the one behind `previous`; or NO_ENTRY. */
  find(section: number, target: number, previous = NO_ENTRY): number {
    if (this.indexed !== this.length || this.buckets === NO_WORDS) this.index();
    const { words, buckets } = this;
    let entry =
      previous === NO_ENTRY
        ? buckets[hash(section, target) & (buckets.length - 1)]!
        : words[previous + Control.Next]!;
    while (
      entry !== NO_ENTRY &&
      (words[entry + Control.Target] !== target || words[entry + Control.ToSection] !== section)
    )
      entry = words[entry + Control.Next]!;
    return entry;
  }

  private index(): void {
    const { words, length } = this;
    const count = 1 << (32 - Math.clz32(length / Control.Size));
    const buckets = (this.buckets = allocateWords(count).fill(NO_ENTRY));
    for (let entry = 0; entry < length; entry += Control.Size) {
      const key = hash(words[entry + Control.ToSection]!, words[entry + Control.Target]!);
      words[entry + Control.Next] = buckets[key & (count - 1)]!;
      buckets[key & (count - 1)] = entry;
    }
    this.indexed = length;
  }
}

function hash(section: number, target: number): number {
  return (target >> 2) + section * 97;
}
