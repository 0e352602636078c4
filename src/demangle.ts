/** C++ and Rust names, through the demanglers of the Firefox profiler, loaded on first use. */
import { readFileSync } from 'node:fs';

interface Demangler {
  memory: { buffer: ArrayBuffer };
  __wbindgen_malloc(size: number, alignment: number): number;
  __wbindgen_free(address: number, size: number, alignment: number): void;
  demangle_any(address: number, size: number): [address: number, size: number];
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Demangler };
};

/** A stub's suffix and a symbol version are no part of the mangling. */
const SUFFIX = /(?:_JT)?(?:@.*)?$/s;

let compiled: object | undefined;
let demangler: Demangler | undefined;

/** The package's own loader needs a bundler that imports WebAssembly, so this one stands in. */
function instantiate(): Demangler {
  compiled ??= new WebAssembly.Module(
    readFileSync(require.resolve('gecko-profiler-demangle/index_bg.wasm')),
  );
  const imports = { './index_bg.js': { __wbindgen_init_externref_table() {} } };
  return new WebAssembly.Instance(compiled, imports).exports;
}

function demangleWhole(name: string): string | undefined {
  const wasm = (demangler ??= instantiate());
  try {
    const size = Buffer.byteLength(name);
    const input = wasm.__wbindgen_malloc(size, 1);
    Buffer.from(wasm.memory.buffer, input, size).write(name);
    const [address, length] = wasm.demangle_any(input, size);
    const text = Buffer.from(wasm.memory.buffer, address, length).toString();
    wasm.__wbindgen_free(address, length, 1);
    // A name that it cannot read comes back without its underscore.
    return text === name || text === name.slice(1) ? undefined : text;
  } catch {
    // A trap, such as a stack overflow on a deeply nested name, leaves the instance unusable.
    demangler = undefined;
    return undefined;
  }
}

/** The readable form of a symbol name, such as `ns::f(int)`; any other name comes back as it is. */
export function demangle(name: string): string {
  if (!name.startsWith('_Z') && !name.startsWith('_R')) return name;
  const end = name.search(SUFFIX);
  const stem = end < name.length ? demangleWhole(name.slice(0, end)) : undefined;
  return stem === undefined ? (demangleWhole(name) ?? name) : stem + name.slice(end);
}
