import module from "node:module";
import process from "node:process";
import { INTERNALS_ENABLED } from "../../engine/runtime/switch.ts";

/**
 * Makes Deno initialise its TypeScript parser now. The first use of the parser in the main thread
 * opens a file, and Deno panics if it cannot. Formatting an error's stack can be that first use, so
 * without this call, running out of file descriptors could crash the server.
 *
 * If the experimental call is missing or fails, the server runs without this protection.
 */
export function initialiseParser(): void {
  if (!INTERNALS_ENABLED) return;
  const { emitWarning } = process;
  // Hides the warning that the call is experimental, which the operator can do nothing about.
  process.emitWarning = () => {};
  try {
    module.stripTypeScriptTypes("if (0);");
  } catch {
    // Serving does not depend on it.
  } finally {
    process.emitWarning = emitWarning;
  }
}
