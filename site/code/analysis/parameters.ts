import { parseExpressionAt } from "acorn";
import { resolveNames } from "./scopes.ts";
import { isFunction, SYNTAX } from "./syntax.ts";

/** Whether a function has no way to see any argument but its first. */
export function takesOneArgument(handler: CallableFunction): boolean {
  try {
    const node = parseExpressionAt(Function.prototype.toString.call(handler), 0, SYNTAX);
    if (!isFunction(node) || node.params.length > 1) return false;
    const { free } = resolveNames(node);
    return node.params[0]?.type !== "RestElement" && !free.has("arguments") && !free.has("eval");
  } catch {
    return false; // A bound function or a proxy shows no source.
  }
}
