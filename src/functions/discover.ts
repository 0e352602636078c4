import { STT } from '../elf/constants';
import type { ElfObject } from '../elf/object';
import type { SymbolTable } from '../elf/symbols';

export const enum Role {
  Entry,
  /** A global label in code with no type: a function or data, for all the symbol says. */
  Untyped,
  /** A piece that the compiler split off a function, such as `f.cold`. Not an entry. */
  Part,
  /** kCFI's type hash, which is data although its symbol says function. */
  TypeHash,
}

/** The symbols that share one address in code. */
export class CodeSymbol {
  private decodedNames: string[] | undefined = undefined;

  constructor(
    private readonly table: SymbolTable,
    readonly section: number,
    /** `st_value`: an offset in an object, an address in a linked file. */
    readonly start: number,
    /** The largest of the symbols' sizes; 0 if none has one. */
    public size: number,
    public role: Role,
    /** Symbol ids. The first is the one to show: typed before untyped, global before local. */
    readonly symbols: number[],
  ) {}

  get names(): string[] {
    return (this.decodedNames ??= this.symbols.map((id) => this.table.name(id)));
  }

  get isGlobal(): boolean {
    return this.symbols.some((id) => !this.table.isLocal(id));
  }
}

const PART_NAME = /\.(cold(\.\d+)?|__part\.\d+)$/;

/** Every function, part and untyped global label in code, by section and then by address. */
export function findCodeSymbols(object: ElfObject, table = object.symbols): CodeSymbol[] {
  const roleOf = roleFinder(table);
  const ids: number[] = [];
  for (let id = 1; id < table.count; id++) {
    const home = table.section(id);
    if (home <= 0 || !object.sections[home]!.isCode) continue;
    if (table.isFunction(id) || (table.type(id) === STT.NOTYPE && !table.isLocal(id))) ids.push(id);
  }
  const rank = (id: number) =>
    (table.isFunction(id) ? 0 : 4) + (table.isLocal(id) ? 3 : table.binding(id) & 3);
  ids.sort(
    (a, b) =>
      table.section(a) - table.section(b) || table.value(a) - table.value(b) || rank(a) - rank(b),
  );

  const found: CodeSymbol[] = [];
  let last: CodeSymbol | undefined;
  for (const id of ids) {
    const role = roleOf(id);
    if (last?.section === table.section(id) && last.start === table.value(id)) {
      const isPiece = role >= Role.Part;
      const wasPiece = last.role >= Role.Part;
      if (isPiece !== wasPiece) {
        // An empty part or function shares its address with whatever follows it.
        const size = table.size(id);
        const pieceWins = isPiece ? size > 0 && last.size === 0 : last.size > 0 && size === 0;
        if (isPiece !== pieceWins) continue;
        last.symbols.length = last.size = 0;
        last.role = role;
      }
      last.symbols.push(id);
      last.size = Math.max(last.size, table.size(id));
      last.role = Math.min(last.role, role);
    } else {
      last = new CodeSymbol(table, table.section(id), table.value(id), table.size(id), role, [id]);
      found.push(last);
    }
  }
  return found;
}

/** Most objects have no parts and no kCFI, and then no name needs decoding. */
function roleFinder(table: SymbolTable): (id: number) => Role {
  const hasParts = table.names.mentions('.cold') || table.names.mentions('.__part.');
  const hasHashes = table.names.mentions('__cfi_');
  return (id) => {
    if (!table.isFunction(id)) return Role.Untyped;
    if (hasParts && table.isLocal(id) && PART_NAME.test(table.name(id))) return Role.Part;
    return hasHashes && isTypeHashName(table.name(id)) ? Role.TypeHash : Role.Entry;
  };
}

/** The runtime of cross-library CFI has real functions with the same prefix. */
function isTypeHashName(name: string): boolean {
  return (
    name.startsWith('__cfi_') && !/^__cfi_(check|check_fail|init|slowpath(_diag)?)$/.test(name)
  );
}
