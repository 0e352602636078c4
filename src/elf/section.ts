import { readI32 } from '../bytes/integers';
import { copyBytes } from '../bytes/pool';
import { copyRange } from '../bytes/writer';
import { SHF, SHT } from './constants';
import type { RelocationTable } from './relocations';
import type { StringTable } from './strings';

const EMPTY = new Uint8Array(0);

/** A section's id is its index in the input, and new sections take the next ids. */
export class Section {
  type = 0;
  flags = 0;
  address = 0;
  /** A section id. */
  link = 0;
  /** As in the file, but with ids in place of section and symbol indices. */
  info = 0;
  alignment = 0;
  entrySize = 0;
  size = 0;
  /** The relocations that apply to this section. */
  relocations: RelocationTable | undefined = undefined;
  /** The SHT_GROUP section that lists this one. */
  group: Section | undefined = undefined;
  /** The id of its STT_SECTION symbol, or 0 if it has none. */
  symbol = 0;
  removed = false;
  /** Where the input holds its bytes. */
  fileOffset = 0;

  private view: Uint8Array | undefined = undefined;
  private ownsData = false;
  private decodedName: string | undefined = undefined;

  constructor(
    readonly id: number,
    public nameOffset: number,
    private readonly names: StringTable,
    private readonly file: Uint8Array,
  ) {}

  get name(): string {
    return (this.decodedName ??= this.names.get(this.nameOffset));
  }

  set name(name: string) {
    this.nameOffset = this.names.add(name);
    this.decodedName = name;
  }

  nameStartsWith(prefix: string): boolean {
    return this.decodedName?.startsWith(prefix) ?? this.names.startsWith(this.nameOffset, prefix);
  }

  /** A view of the input until replaced, so never write to it: see `editableData`. */
  get data(): Uint8Array {
    if (this.view) return this.view;
    if (this.size === 0 || this.type === SHT.NOBITS) return EMPTY;
    return (this.view = this.file.subarray(this.fileOffset, this.fileOffset + this.size));
  }

  set data(data: Uint8Array) {
    this.view = data;
    this.size = data.length;
    this.ownsData = true;
  }

  get isCode(): boolean {
    return (this.flags & SHF.EXECINSTR) !== 0 && this.type !== SHT.NOBITS;
  }

  get holdsRelocations(): boolean {
    const { type } = this;
    return type === SHT.RELA || type === SHT.REL || type === SHT.CREL;
  }

  get isLoaded(): boolean {
    return (this.flags & SHF.ALLOC) !== 0;
  }

  join(group: Section): void {
    this.group = group;
    this.flags = (this.flags | SHF.GROUP) >>> 0;
  }

  /** The 32 bits at `at` of `data`, with no view made for them. */
  wordAt(at: number): number {
    return this.view ? readI32(this.view, at) : readI32(this.file, this.fileOffset + at);
  }

  copyTo(target: Uint8Array, at: number): void {
    if (this.view) copyRange(this.view, 0, this.size, target, at);
    else copyRange(this.file, this.fileOffset, this.fileOffset + this.size, target, at);
  }

  editableData(): Uint8Array {
    if (!this.ownsData) this.data = copyBytes(this.data);
    return this.data;
  }
}
