import module from "node:module";
import process from "node:process";

/** Turns TypeScript into JavaScript, with the runtime's own compiler. */
export function stripTypes(source: string): string {
  const { emitWarning } = process;
  // Hides the warning that the call is experimental, which the operator can do nothing about.
  process.emitWarning = () => {};
  try {
    return module.stripTypeScriptTypes(source, { mode: "transform" });
  } finally {
    process.emitWarning = emitWarning;
  }
}
