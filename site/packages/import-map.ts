import { registerHooks } from "node:module";
import { URL } from "../../engine/runtime/globals.ts";
import map from "../../import-map.json" with { type: "json" };

/**
 * Every npm package of the server's import map: its bare name, and its `npm:` specifier. The map is
 * a file of its own, because `deno task` first fetches every package that deno.json itself names.
 */
export const PACKAGES: ReadonlyMap<string, string> = new Map(
  Object.entries(map.imports).filter(([name, to]) => to.startsWith("npm:") && !name.endsWith("/")),
);

/** Splits `hono/cors` or `@xterm/xterm/css/xterm.css` into the package's name and the rest. */
const BARE_NAME = /^((?:@[^/]+\/)?[^/]+)(.*)$/s;

/**
 * Makes `await import("hono")` in site code fetch the package, if this is its first use.
 *
 * Deno does that by itself until any resolve hook is registered, as reloading site code requires.
 * From then on it takes the bare name of a package that it has not fetched for a relative path.
 * This hook corrects that result. Register it before the others, so that they see the correction.
 */
export function resolveBareNames(): Disposable {
  const hooks = registerHooks({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      const [, name = "", subpath] = BARE_NAME.exec(specifier) ?? [], target = PACKAGES.get(name);
      if (!target || resolved.url !== URL.parse(specifier, context.parentURL)?.href) {
        return resolved;
      }
      return { url: target + subpath, shortCircuit: true };
    },
  });
  return { [Symbol.dispose]: () => hooks.deregister() };
}
