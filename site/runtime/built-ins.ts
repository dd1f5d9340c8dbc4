import { registerHooks } from "node:module";

/**
 * Replaces functions of one of Node's modules, for every way of reaching them.
 *
 * `require`, `getBuiltinModule` and the default import all give `exported`. Named and namespace
 * imports were fixed when the runtime made the module, so from now on they get a stand-in for it.
 */
export function replaceExports(
  url: `node:${string}`,
  exported: object,
  replacements: Record<string, unknown>,
): void {
  Object.assign(exported, replacements);
  const standIn = "data:text/javascript," + encodeURIComponent(
    `import all from "${url}"; export * from "${url}"; export default all;` +
      `export const { ${Object.keys(replacements)} } = all;`,
  );
  registerHooks({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      const imports = resolved.url === url && !context.conditions.includes("require");
      return imports && context.parentURL !== standIn
        ? { url: standIn, shortCircuit: true }
        : resolved;
    },
  });
}
