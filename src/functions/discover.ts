import { STT } from '../elf/constants';
import { isKernelObject } from '../elf/kernel';
import type { ElfObject } from '../elf/object';
import type { SymbolTable } from '../elf/symbols';
import { inOrder } from '../lists';

export const enum Role {
  Entry,
  /** A global label in code with no type: a function or data, for all the symbol says. */
  Untyped,
  /** A piece that the compiler split off a function, such as `f.cold`. Not an entry. */
  Part,
  /** kCFI's type hash or the kernel's prefix, which are data although their symbols say function. */
  TypeHash,
  /** Code that a rewrite added to protect hooks: a wrapper, the stub of a sled, or a keeper. */
  Helper,
}

/** The symbols that share one address in code. */
export class CodeSymbol {
  /** Symbol ids, once there are two. */
  private aliased: number[] | undefined = undefined;
  private decodedNames: string[] | undefined = undefined;

  constructor(
    private readonly table: SymbolTable,
    /** The symbol to show: typed before untyped, global before local. */
    private readonly id: number,
    /** The largest of the symbols' sizes; 0 if none has one. */
    public size: number,
    public role: Role,
  ) {}

  get section(): number {
    return this.table.section(this.id);
  }

  /** `st_value`: an offset in an object, an address in a linked file. It moves with the code. */
  get start(): number {
    return this.table.value(this.id);
  }

  /** Symbol ids. The first is the one to show. */
  get symbols(): readonly number[] {
    return this.aliased ?? [this.id];
  }

  /** For an ASCII `prefix`. It decodes no name. */
  nameStartsWith(prefix: string): boolean {
    return this.table.names.startsWith(this.table.nameOffset(this.id), prefix);
  }

  get hasAliases(): boolean {
    return this.aliased !== undefined;
  }

  get names(): string[] {
    return (this.decodedNames ??= this.symbols.map((id) => this.table.name(id)));
  }

  get isGlobal(): boolean {
    return this.aliased ? this.hasAlias(false) : !this.table.isLocal(this.id);
  }

  get hasLocalName(): boolean {
    return this.aliased ? this.hasAlias(true) : this.table.isLocal(this.id);
  }

  private hasAlias(isLocal: boolean): boolean {
    return this.aliased!.some((id) => this.table.isLocal(id) === isLocal);
  }

  addAlias(id: number, role: Role): void {
    (this.aliased ??= [this.id]).push(id);
    this.size = Math.max(this.size, this.table.size(id));
    this.role = Math.min(this.role, role);
  }
}

export const PART_NAME = /\.(cold(\.\d+)?|__part\.\d+|eh)$/;

export const WRAPPER_SUFFIX = '.preserve';
export const SLED_SUFFIX = '.xray_sled';
/** Starts the name of each routine in `keepers.s`. It changes if their contract ever does. */
export const KEEPER_PREFIX = '__patchelf_entry_1_';

/** kCFI names its type hashes `__cfi_NAME`. These real functions of clang's CFI start so too. */
const CFI_RUNTIME_NAME = /^__cfi_(check|check_fail|init|slowpath(_diag)?)$/;

/** Every function, part and untyped global label in code, by section and then by address. */
export function findCodeSymbols(object: ElfObject, table = object.symbols): CodeSymbol[] {
  const ids: number[] = [];
  for (let id = 1; id < table.count; id++) {
    const home = table.section(id);
    if (home <= 0 || !object.sections[home]!.isCode) continue;
    const isLabel = table.type(id) === STT.NOTYPE;
    if (table.isFunction(id) || (isLabel && (!table.isLocal(id) || isUntypedPart(table, id))))
      ids.push(id);
  }
  const rank = (id: number) =>
    (table.isFunction(id) ? 0 : 4) + (table.isLocal(id) ? 3 : table.binding(id) & 3);
  const compare = (a: number, b: number) =>
    table.section(a) - table.section(b) || table.value(a) - table.value(b) || rank(a) - rank(b);

  let isOfKernel: boolean | undefined;
  const isKernel = () => (isOfKernel ??= isKernelObject(object));
  const found: CodeSymbol[] = [];
  let last: CodeSymbol | undefined;
  for (const id of inOrder(ids, compare)) {
    const symbol = new CodeSymbol(table, id, table.size(id), roleOf(table, id, isKernel));
    if (last?.start !== symbol.start || last.section !== symbol.section)
      found.push((last = symbol));
    else if (isPiece(symbol) === isPiece(last)) last.addAlias(id, symbol.role);
    else if (takesPlaceOf(symbol, last)) found[found.length - 1] = last = symbol;
  }
  return found;
}

/** clang gives its parts a size and no type. */
function isUntypedPart(table: SymbolTable, id: number): boolean {
  return table.size(id) > 0 && PART_NAME.test(table.name(id));
}

function isPiece({ role }: CodeSymbol): boolean {
  return role >= Role.Part;
}

/**
 * Of a part and a function at one address, whether `symbol` is the one whose code is there. An
 * empty one, such as an `f.cold` whose code was all unreachable, only shares the address of
 * whatever follows it.
 */
function takesPlaceOf(symbol: CodeSymbol, other: CodeSymbol): boolean {
  if (isPiece(symbol)) return symbol.size > 0 && other.size === 0;
  return symbol.size > 0 || other.size === 0;
}

function roleOf(table: SymbolTable, id: number, isKernel: () => boolean): Role {
  const { names } = table;
  const offset = table.nameOffset(id);
  if (table.isLocal(id) && names.includesDot(offset)) {
    const name = table.name(id);
    if (PART_NAME.test(name)) return Role.Part;
    if (name.endsWith(WRAPPER_SUFFIX) || name.endsWith(SLED_SUFFIX)) return Role.Helper;
  }
  if (!table.isFunction(id)) return Role.Untyped;
  if (!names.startsWith(offset, '__')) return Role.Entry;
  if (names.startsWith(offset, KEEPER_PREFIX)) return Role.Helper;
  // objtool names the NOPs before each function of an x86-64 kernel.
  if (names.startsWith(offset, '__pfx_') && isKernel()) return Role.TypeHash;
  const mayBeHash = names.startsWith(offset, '__cfi_');
  return mayBeHash && !CFI_RUNTIME_NAME.test(table.name(id)) ? Role.TypeHash : Role.Entry;
}
