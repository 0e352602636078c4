/** Reads `ar` archives: GNU and BSD, ordinary and thin. Members stay views of the input. */
import { latin1Of, utf8Of } from '../../bytes/text';
import { hex, InputError, malformed } from '../../errors';

export const MAGIC = '!<arch>\n';
export const THIN_MAGIC = '!<thin>\n';
export const HEADER_SIZE = 60;
export const NAME_SIZE = 16;
export const SIZE_FIELD = 48;
export const SIZE_DIGITS = 10;

export interface ArchiveMember {
  /** Not unique. In a thin archive it is a path, relative to the archive's directory. */
  readonly name: string;
  /** Of its header in the archive, which is how the symbol index names it. */
  readonly offset: number;
  /** The fixed header and, in a BSD archive, the long name that follows it. */
  readonly header: Uint8Array;
  /** Empty in a thin archive. */
  readonly bytes: Uint8Array;
}

export interface Archive {
  readonly isThin: boolean;
  readonly index: ArchiveMember | undefined;
  readonly longNames: ArchiveMember | undefined;
  readonly members: readonly ArchiveMember[];
}

const INDEX_NAME = /^(?:\/|\/SYM64\/|__\.SYMDEF(?:_64)?(?: SORTED)?)$/;
const LONG_NAMES = '//';

function gnuLongName(reference: string, table: string | undefined): string {
  if (reference.includes(':')) {
    throw new InputError(
      'this thin archive names the members of another archive; rewrite that archive, ' +
        'then make this one again',
    );
  }
  const start = Number(reference.slice(1));
  const end = table && start < table.length ? table.indexOf('\n', start) : -1;
  if (end < 0) throw malformed(`the member name ${reference} is not in the table of names`);
  return utf8Of(table!.slice(start, table![end - 1] === '/' ? end - 1 : end));
}

/** `longNames` is Latin-1 text, one character for each byte. */
function readMember(file: Uint8Array, offset: number, isThin: boolean, longNames?: string) {
  const fields = latin1Of(file, offset, offset + HEADER_SIZE);
  const sizeText = fields.slice(SIZE_FIELD, SIZE_FIELD + SIZE_DIGITS).trim();
  if (fields.length < HEADER_SIZE || !fields.endsWith('`\n') || !/^\d+$/.test(sizeText)) {
    throw malformed(`the archive has no valid member header at ${hex(offset)}`);
  }
  let name = utf8Of(fields.slice(0, NAME_SIZE)).trimEnd();
  const isTable = name === LONG_NAMES || INDEX_NAME.test(name);
  let start = offset + HEADER_SIZE;
  const end = isThin && !isTable ? start : start + Number(sizeText);

  if (/^#1\/\d+$/.test(name)) {
    const nameEnd = start + Number(name.slice(3));
    if (nameEnd > end) throw malformed(`the member at ${hex(offset)} is shorter than its name`);
    name = utf8Of(latin1Of(file, start, nameEnd)).split('\0', 1)[0]!;
    start = nameEnd;
  } else if (/^\/\d/.test(name)) {
    // GNU ar can leave the last character of the short name behind the reference.
    const space = name.indexOf(' ');
    name = gnuLongName(space < 0 ? name : name.slice(0, space), longNames);
  } else if (!isTable && name.endsWith('/')) {
    name = name.slice(0, -1);
  }
  if (end > file.length) throw malformed(`member ${name} reaches past the end of the archive`);
  const header = file.subarray(offset, start);
  return { member: { name, offset, header, bytes: file.subarray(start, end) }, end };
}

/** The size of the largest ELF member, from the headers alone. Damage is left to `readArchive`. */
export function largestElfMember(peek: (at: number, length: number) => Uint8Array): number {
  const text = (at: number, length: number) => latin1Of(peek(at, length));
  let largest = 0;
  for (let offset = MAGIC.length; ;) {
    const fields = text(offset, HEADER_SIZE);
    const size = parseInt(fields.slice(SIZE_FIELD, SIZE_FIELD + SIZE_DIGITS), 10);
    if (!(size >= 0)) return largest;
    const nameSize = Number(/^#1\/(\d+)/.exec(fields)?.[1] ?? 0);
    offset += HEADER_SIZE;
    if (text(offset + nameSize, 4) === '\x7fELF') largest = Math.max(largest, size - nameSize);
    offset += size + (size % 2);
  }
}

export function readArchive(bytes: Uint8Array): Archive {
  // A plain view, since Buffer's own subarray() is slower.
  const file = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  const isThin = latin1Of(file, 0, THIN_MAGIC.length) === THIN_MAGIC;
  const members: ArchiveMember[] = [];
  let index: ArchiveMember | undefined;
  let longNames: ArchiveMember | undefined;
  let nameTable: string | undefined;

  for (let offset = MAGIC.length; offset < file.length;) {
    const { member, end } = readMember(file, offset, isThin, nameTable);
    if (member.name === LONG_NAMES) {
      if (longNames) throw malformed('the archive has two tables of member names');
      longNames = member;
      nameTable = latin1Of(member.bytes);
    } else if (!INDEX_NAME.test(member.name)) {
      members.push(member);
    } else if (offset === MAGIC.length) {
      index = member;
    } else {
      throw new InputError(
        'the archive has a second symbol index, as Windows libraries do; ' +
          'build it for Linux, and pack it with ar or llvm-ar',
      );
    }
    offset = end + (end % 2);
  }
  return { isThin, index, longNames, members };
}
