import Module, { createRequire } from "node:module";

const { cache } = createRequire(import.meta.url);

/** Has a file run again at its next use. CommonJS knows files by path, whatever their URL. */
export function forgetCommonJs(path: string): void {
  delete cache[path];
}

/**
 * Tells `listener` of each `require` before it is carried out, until the result is disposed. A
 * resolve hook would not do: the runtime skips it for a file that a neighbour has required.
 */
export function watchRequires(listener: (parentPath: string, id: string) => void): Disposable {
  const { require } = Module.prototype;
  let watching = true;
  Module.prototype.require = function (this: Module, id: string): unknown {
    if (watching) listener(this.filename, id);
    return require.call(this, id);
  };
  // The wrapper stays, since others may have wrapped it in turn.
  return { [Symbol.dispose]: () => void (watching = false) };
}

/** The file that a `require` would load, or undefined where it would fail. */
export function resolveRequire(parentPath: string, id: string): string | undefined {
  try {
    return createRequire(parentPath).resolve(id);
  } catch {
    return undefined;
  }
}
