import process from "node:process";

/**
 * Narrows `process.env` until the result is disposed. Some packages read variables whatever they
 * are told, and on a terminal each such read would halt the server at a permission prompt.
 */
export function showVariables(shown: (name: string) => boolean): Disposable {
  const { env } = process;
  process.env = new Proxy({}, {
    get: (_, name) => typeof name === "string" && shown(name) ? env[name] : undefined,
  });
  return { [Symbol.dispose]: () => void (process.env = env) };
}
