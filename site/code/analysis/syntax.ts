import { type AnyNode, parse, type Program } from "acorn";
import { stripTypes } from "../../runtime/strip-types.ts";

/** How the parser is to read site code that is the body of an async function. */
export const SYNTAX = {
  ecmaVersion: "latest",
  allowAwaitOutsideFunction: true,
  allowReturnOutsideFunction: true,
} as const;

export type FunctionNode = Extract<AnyNode, { params: unknown }>;

export function parseScript(body: string): Program {
  return parse(body, SYNTAX);
}

/** Parses a file that can be imported. Throws for JSX and decorators, which the parser lacks. */
export function parseModule(source: string, path: string): Program {
  const code = /\.[cm]?ts$/i.test(path) ? stripTypes(source) : source;
  return parse(code, { ...SYNTAX, sourceType: /\.cjs$/i.test(path) ? "script" : "module" });
}

export function isFunction(node: AnyNode): node is FunctionNode {
  return node.type === "FunctionDeclaration" || node.type === "FunctionExpression" ||
    node.type === "ArrowFunctionExpression";
}

export function childrenOf(node: AnyNode): AnyNode[] {
  return Object.values(node).flat()
    .filter((value) => typeof value === "object" && value && Object.hasOwn(value, "start"));
}

/** Whether code waits for something, outside of the functions that it defines. */
export function awaits(node: AnyNode): boolean {
  if (node.type === "AwaitExpression" || (node.type === "ForOfStatement" && node.await)) {
    return true;
  }
  if (node.type === "VariableDeclaration" && node.kind === "await using") return true;
  return !isFunction(node) && childrenOf(node).some(awaits);
}
