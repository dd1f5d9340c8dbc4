import type { AnyNode, Identifier, Pattern } from "acorn";
import { childrenOf, isFunction } from "./syntax.ts";

/** What the identifiers of some code refer to. */
export interface Names {
  /** The identifier that first declares each one's variable. Free ones are not in it. */
  readonly declarations: ReadonlyMap<Identifier, Identifier>;
  /** The names that the code uses without declaring them. */
  readonly free: ReadonlySet<string>;
}

interface Scope {
  readonly outer: Scope | undefined;
  readonly declared: Map<string, Identifier>;
  /** Whether `var` declarations end up here. */
  readonly holdsVars: boolean;
}

const OPENS_SCOPE = new Set<AnyNode["type"]>([
  "BlockStatement",
  "CatchClause",
  "ClassExpression",
  "ForInStatement",
  "ForOfStatement",
  "ForStatement",
  "StaticBlock",
  "SwitchStatement",
]);

export function resolveNames(root: AnyNode): Names {
  const uses: [Identifier, Scope][] = [];

  function visit(node: AnyNode, outer: Scope): void {
    if (node.type === "Identifier") return void uses.push([node, outer]);
    const holdsVars = isFunction(node);
    const scope = holdsVars || OPENS_SCOPE.has(node.type) ? newScope(outer, holdsVars) : outer;
    declareOwn(node, scope, outer);
    const label = labelOf(node);
    for (const child of childrenOf(node)) if (child !== label) visit(child, scope);
  }
  visit(root, newScope(undefined, true));

  // Only now, since a variable may be used above its declaration.
  const declarations = new Map<Identifier, Identifier>(), free = new Set<string>();
  for (const [use, innermost] of uses) {
    let scope: Scope | undefined = innermost;
    while (scope && !scope.declared.has(use.name)) scope = scope.outer;
    if (scope) declarations.set(use, scope.declared.get(use.name)!);
    else free.add(use.name);
  }
  return { declarations, free };
}

/** The variables that a pattern sets. */
export function boundBy(pattern: Pattern | null | undefined): Identifier[] {
  switch (pattern?.type) {
    case "Identifier":
      return [pattern];
    case "ObjectPattern":
      return pattern.properties.flatMap((one) =>
        boundBy(one.type === "Property" ? one.value : one)
      );
    case "ArrayPattern":
      return pattern.elements.flatMap(boundBy);
    case "RestElement":
      return boundBy(pattern.argument);
    case "AssignmentPattern":
      return boundBy(pattern.left);
    default:
      return [];
  }
}

function newScope(outer: Scope | undefined, holdsVars: boolean): Scope {
  return { outer, declared: new Map(), holdsVars };
}

/** Declares what a node itself does, in its own `scope` or in the one around it. */
function declareOwn(node: AnyNode, scope: Scope, outer: Scope): void {
  if (isFunction(node)) declare(scope, ...node.params);
  switch (node.type) {
    case "FunctionDeclaration":
    case "ClassDeclaration":
      return declare(outer, node.id);
    case "FunctionExpression":
    case "ClassExpression":
      return declare(scope, node.id);
    case "CatchClause":
      return declare(scope, node.param);
    case "ImportDeclaration":
      return declare(scope, ...node.specifiers.map(({ local }) => local));
    case "VariableDeclaration":
      while (node.kind === "var" && !scope.holdsVars) scope = scope.outer!;
      return declare(scope, ...node.declarations.map(({ id }) => id));
  }
}

function declare(scope: Scope, ...patterns: (Pattern | null | undefined)[]): void {
  for (const id of patterns.flatMap(boundBy)) scope.declared.getOrInsert(id.name, id);
}

/** The child that looks like a variable, but only names a property or a statement. */
function labelOf(node: AnyNode): AnyNode | null | undefined {
  switch (node.type) {
    case "MemberExpression":
      return node.computed ? undefined : node.property;
    case "Property":
    case "PropertyDefinition":
    case "MethodDefinition":
      return node.computed || node.key === node.value ? undefined : node.key;
    case "LabeledStatement":
    case "BreakStatement":
    case "ContinueStatement":
      return node.label;
  }
}
