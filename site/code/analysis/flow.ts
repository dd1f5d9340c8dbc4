import type * as Ast from "acorn";
import { boundBy, resolveNames } from "./scopes.ts";
import { childrenOf, type FunctionNode } from "./syntax.ts";
import { ANY_KEY, type Key, NOTHING, only, union, Value, type Values } from "./values.ts";

/** A file of code. */
export interface Source {
  readonly path: string;
  readonly program: Ast.Program;
}

/** A function whose code is not at hand: a global, or any other, such as a package's. */
type Callee = "built-in" | "unknown";

/** What a `Flow` asks of its user, and tells it. */
export interface Observer {
  /** The file that an import leads to, "built-in", or undefined for code that cannot be read. */
  load(specifier: string, from: Source): Source | "built-in" | undefined;
  onRead(owner: Value, key: Key, source: Source): void;
  onEscape(values: Values, to: Callee): void;
}

/** The code of a file or of a function, with what all its runs have in common. */
interface Frame {
  readonly source: Source;
  readonly declarations: ReadonlyMap<Ast.Identifier, Ast.Identifier>;
  /** Holds the variables that the file uses without declaring them. */
  readonly outside: Value;
  readonly exports: Value;
  readonly self: Set<Value>;
  readonly args: Value;
  readonly result: Set<Value>;
}

type Call = Ast.CallExpression | Ast.NewExpression;
type Import = Ast.ImportDeclaration | Ast.ExportNamedDeclaration | Ast.ExportAllDeclaration;

/** Bounds the time that one analysis takes from the server, to some tenths of a second. */
const MAX_STEPS = 1_000_000;

/**
 * Follows objects through code without running it: through variables, properties, destructuring,
 * calls and imports. It ignores the order of statements and takes every branch, so it finds all
 * that the code may do. A promise counts as its result.
 *
 * Sets of values only grow, and so does the list of code that is reached. `settle` goes over that
 * code until a pass adds nothing.
 */
export class Flow {
  /** Whatever comes from code that cannot be read. */
  readonly #foreign = new Value();
  readonly #observer: Observer;
  readonly #files = new Map<string, Frame>();
  readonly #functions = new Map<FunctionNode, Frame>();
  readonly #reached = new Map<Ast.Program | FunctionNode, Frame>();
  readonly #variables = new Map<Ast.Identifier, Set<Value>>();
  readonly #made = new Map<Ast.Node, Value>();
  /** What is passed to a callee, or stored in an object, that has not been found so far. */
  readonly #unresolved = new Map<Ast.Node, Values[]>();
  #changes = 0;
  #steps = 0;

  constructor(observer: Observer) {
    this.#observer = observer;
    this.#foreign.slot(ANY_KEY).add(this.#foreign);
  }

  /** Adds a file to the code that runs. */
  enter(source: Source): Pick<Frame, "outside" | "exports"> {
    return this.#files.getOrInsertComputed(source.path, () => {
      const { declarations } = resolveNames(source.program);
      const outside = new Value(), exports = new Value();
      const frame = { source, declarations, outside, exports, ...newRun(new Set(), new Value()) };
      // What CommonJS puts in `module.exports` holds the file's named exports.
      const module = new Value(), initial = new Value();
      module.properties.set("exports", exports.inherited);
      outside.slot("module").add(module);
      outside.slot("exports").add(initial);
      exports.inherited.add(initial);
      this.#reach(source.program, frame);
      return frame;
    });
  }

  /** Calls each function among `callees`, and gives what they return. */
  call(callees: Values, args: readonly Values[], self = NOTHING): Values {
    if (callees.has(this.#foreign)) this.#observer.onEscape(withContents(args), "unknown");
    return union([...callees].map(({ code }) => {
      if (!code) return NOTHING;
      const frame = this.#functions.get(code)!;
      this.#reach(code, frame);
      if (code.type !== "ArrowFunctionExpression") {
        this.#add(frame.self, self);
        args.forEach((values, i) => this.#add(frame.args.slot(`${i}`), values));
      }
      this.#assignAll(code.params, args, frame);
      return frame.result;
    }));
  }

  /** Runs `start` and all code that is reached until nothing new is found. False if it gave up. */
  settle(start: () => void): boolean {
    for (let before = -1; before !== this.#changes;) {
      before = this.#changes;
      start();
      for (const [code, frame] of this.#reached) {
        if (this.#steps > MAX_STEPS) return false;
        const values = this.#evaluate(code.type === "Program" ? code : code.body, frame);
        this.#add(frame.result, values);
      }
    }
    for (const args of this.#unresolved.values()) {
      this.#observer.onEscape(withContents(args), "unknown");
    }
    return true;
  }

  #reach(code: Ast.Program | FunctionNode, frame: Frame): void {
    if (this.#reached.has(code)) return;
    this.#reached.set(code, frame);
    this.#changes++;
  }

  #add(slot: Set<Value>, values: Values): void {
    const { size } = slot;
    for (const value of values) slot.add(value);
    this.#steps += values.size;
    this.#changes += slot.size - size;
  }

  #madeAt(node: Ast.Node): Value {
    return this.#made.getOrInsertComputed(node, () => new Value());
  }

  #variable(id: Ast.Identifier, frame: Frame): Set<Value> {
    const declaration = frame.declarations.get(id);
    if (declaration) return this.#variables.getOrInsert(declaration, new Set());
    return frame.outside.slot(id.name);
  }

  #read(owners: Values, key: Key, frame: Frame): Values {
    return union([...owners].map((owner) => {
      for (const value of owner.lineage()) this.#observer.onRead(value, key, frame.source);
      const values = owner.read(key);
      this.#steps += 1 + values.size;
      return values;
    }));
  }

  #key(key: Ast.AnyNode, computed: boolean, frame: Frame): Key {
    if (!computed && (key.type === "Identifier" || key.type === "PrivateIdentifier")) {
      return key.name;
    }
    this.#evaluate(key, frame);
    return textOf(key) ?? ANY_KEY;
  }

  #evaluate(node: Ast.AnyNode | null | undefined, frame: Frame): Values {
    if (!node) return NOTHING;
    this.#steps++;
    const evaluate = (part?: Ast.AnyNode | null): Values => this.#evaluate(part, frame);
    switch (node.type) {
      case "Identifier":
        return node.name === "arguments" ? only(frame.args) : this.#variable(node, frame);
      case "ThisExpression":
      case "Super":
        return frame.self;
      case "MemberExpression":
        return this.#read(
          evaluate(node.object),
          this.#key(node.property, node.computed, frame),
          frame,
        );
      case "CallExpression":
      case "NewExpression":
        return this.#evaluateCall(node, frame);
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        return this.#assign(node.id, only(this.#define(node, frame)), frame);
      case "ClassDeclaration":
      case "ClassExpression":
        // A class and its instances are one value.
        this.#add(this.#madeAt(node).inherited, evaluate(node.superClass));
        return this.#assign(node.id, this.#build(node, node.body.body, frame), frame);
      case "ObjectExpression":
        return this.#build(node, node.properties, frame);
      case "ArrayExpression":
        return this.#listOf(node, this.#evaluateAll(node.elements, frame));
      case "VariableDeclarator":
        return this.#assign(node.id, evaluate(node.init), frame);
      case "AssignmentExpression": {
        const earlier = node.operator === "=" ? NOTHING : evaluate(node.left);
        return union([earlier, this.#assign(node.left, evaluate(node.right), frame)]);
      }
      case "ForOfStatement": {
        const { left } = node, items = this.#read(evaluate(node.right), ANY_KEY, frame);
        const target = left.type === "VariableDeclaration" ? left.declarations[0].id : left;
        this.#assign(target, items, frame);
        evaluate(node.body);
        return NOTHING;
      }
      case "ReturnStatement":
        this.#add(frame.result, evaluate(node.argument));
        return NOTHING;
      case "ConditionalExpression":
        evaluate(node.test);
        return union([evaluate(node.consequent), evaluate(node.alternate)]);
      case "AwaitExpression":
      case "ChainExpression":
      case "LogicalExpression":
      case "SequenceExpression":
        return union(childrenOf(node).map(evaluate));
      case "TaggedTemplateExpression": {
        const values = this.#evaluateAll(node.quasi.expressions, frame);
        return this.call(evaluate(node.tag), [NOTHING, ...values]);
      }
      case "ImportExpression":
        return this.#import(node.source, frame);
      case "ImportDeclaration":
      case "ExportNamedDeclaration":
      case "ExportAllDeclaration":
        this.#link(node, frame);
        return NOTHING;
      case "ExportDefaultDeclaration":
        this.#add(frame.exports.slot("default"), evaluate(node.declaration));
        return NOTHING;
      default:
        childrenOf(node).forEach(evaluate);
        return NOTHING;
    }
  }

  /** Evaluates arguments or the items of an array, by position. */
  #evaluateAll(nodes: readonly (Ast.AnyNode | null)[], frame: Frame): Values[] {
    return nodes.flatMap((node) => {
      if (node?.type !== "SpreadElement") return [this.#evaluate(node, frame)];
      return itemsOf(this.#evaluate(node.argument, frame));
    });
  }

  #listOf(node: Ast.Node, items: readonly Values[]): Values {
    const list = this.#madeAt(node);
    items.forEach((values, i) => this.#add(list.slot(i < MAX_ITEMS ? `${i}` : ANY_KEY), values));
    return only(list);
  }

  #define(code: FunctionNode, outer: Frame): Value {
    return this.#made.getOrInsertComputed(code, () => {
      const isArrow = code.type === "ArrowFunctionExpression";
      const run = isArrow ? newRun(outer.self, outer.args) : newRun(new Set(), new Value());
      this.#functions.set(code, { ...outer, ...run });
      return new Value(code);
    });
  }

  /** Gives an object literal or a class its members. */
  #build(node: Ast.Node, members: readonly Ast.AnyNode[], outer: Frame): Values {
    const object = this.#madeAt(node), inClass = { ...outer, self: new Set([object]) };
    for (const member of members) {
      if (member.type === "SpreadElement") {
        const copied = this.#evaluate(member.argument, outer);
        this.#read(copied, ANY_KEY, outer);
        this.#add(object.inherited, copied);
      } else if (
        member.type === "Property" || member.type === "MethodDefinition" ||
        member.type === "PropertyDefinition"
      ) {
        let values = this.#evaluate(member.value, member.type === "Property" ? outer : inClass);
        const isGetter = member.type !== "PropertyDefinition" && member.kind === "get";
        if (isGetter) values = this.call(values, [], only(object));
        this.#add(object.slot(this.#key(member.key, member.computed, outer)), values);
      } else this.#evaluate(member, inClass);
    }
    return only(object);
  }

  #assign(target: Ast.Pattern | null | undefined, values: Values, frame: Frame): Values {
    switch (target?.type) {
      case "Identifier":
        this.#add(this.#variable(target, frame), values);
        break;
      case "MemberExpression": {
        const key = this.#key(target.property, target.computed, frame);
        const owners = this.#evaluate(target.object, frame);
        if (owners.size > 0) this.#unresolved.delete(target);
        else this.#unresolved.set(target, [values]);
        for (const owner of owners) {
          if (owner !== this.#foreign) this.#add(owner.slot(key), values);
          else this.#escape([values], "unknown");
        }
        break;
      }
      case "AssignmentPattern":
        this.#assign(target.left, union([values, this.#evaluate(target.right, frame)]), frame);
        break;
      case "ArrayPattern":
        this.#assignAll(target.elements, itemsOf(values), frame);
        break;
      case "ObjectPattern":
        for (const part of target.properties) {
          if (part.type === "RestElement") this.#assign(part.argument, values, frame);
          else {
            const key = this.#key(part.key, part.computed, frame);
            this.#assign(part.value, this.#read(values, key, frame), frame);
          }
        }
    }
    return values;
  }

  #assignAll(
    targets: readonly (Ast.Pattern | null)[],
    items: readonly Values[],
    frame: Frame,
  ): void {
    targets.forEach((target, i) => {
      if (target?.type !== "RestElement") this.#assign(target, items[i] ?? NOTHING, frame);
      else this.#assign(target.argument, this.#listOf(target, items.slice(i)), frame);
    });
  }

  #evaluateCall(node: Call, frame: Frame): Values {
    const { callee } = node, args = this.#evaluateAll(node.arguments, frame);
    if (callee.type === "Identifier" && !frame.declarations.has(callee)) {
      if (callee.name === "require") return this.#require(node.arguments[0], frame);
      // It can reach every variable.
      if (callee.name === "eval") this.#escape([this.#everything(frame)], "unknown");
    }
    let self = NOTHING, method: Key | undefined, callees: Values;
    if (callee.type === "MemberExpression") {
      self = this.#evaluate(callee.object, frame);
      method = this.#key(callee.property, callee.computed, frame);
      callees = this.#read(self, method, frame);
    } else callees = this.#evaluate(callee, frame);

    const results = [this.call(callees, args, self)];
    this.#unresolved.delete(node);
    if (node.type === "NewExpression" || callee.type === "Super") {
      this.call(union([callees, this.#read(callees, "constructor", frame)]), args, callees);
      results.push(callees);
    }
    if (callees.has(this.#foreign)) {
      this.#escape(args, "unknown");
      results.push(only(this.#foreign));
    } else if (method && BUILT_IN_METHODS.has(method) && self.size > 0) {
      results.push(this.#callBuiltInMethod(node, self, method, args));
    } else if (isGlobal(callee, frame)) {
      results.push(this.#callGlobal(node, args));
    } else if (callees.size === 0) {
      // Such as `socket.close(…)` or `ws.on(…)`, which may call back.
      this.call(union(args), []);
      this.#unresolved.set(node, args);
    }
    return union(results);
  }

  /** A method of a function, a promise or a collection. */
  #callBuiltInMethod(node: Call, self: Values, method: Key, args: Values[]): Values {
    const [first = NOTHING, ...rest] = args;
    if (method === "call") return this.call(self, rest, first);
    if (method === "apply") return this.call(self, itemsOf(rest[0] ?? NOTHING), first);
    if (method === "bind") return (this.call(self, rest, first), self);
    if (method === "then") return this.call(union(args), [self]);
    if (method === "catch" || method === "finally") return union([self, this.call(first, [])]);
    if (STORING_METHODS.has(method)) {
      for (const owner of self) this.#add(owner.slot(ANY_KEY), union(args));
      return self;
    }
    const items = contentsOf(self);
    const mapped = this.call(first, [items, items]);
    return union([items, this.#listOf(node, [union([items, mapped])])]);
  }

  /** Such as `setTimeout(…)`, `new Map(…)` or `Promise.all(…)`: it may call or keep its arguments. */
  #callGlobal(node: Call, args: Values[]): Values {
    this.#escape(args, "built-in");
    const given = union(args), result = this.#madeAt(node);
    this.call(given, [given, given]);
    if (!KEEPING_GLOBALS.has(rootOf(node.callee)!.name)) return NOTHING;
    this.#add(result.inherited, given);
    // The entries that a `Map` is made of are lists themselves.
    if (node.type === "NewExpression") this.#add(result.inherited, contentsOf(given));
    return node.type === "NewExpression" ? only(result) : union([given, only(result)]);
  }

  #escape(args: readonly Values[], to: Callee): void {
    this.#observer.onEscape(withContents(args), to);
    if (to === "unknown") this.call(union(args), [only(this.#foreign)]);
  }

  #everything(frame: Frame): Values {
    return union([...this.#variables.values(), frame.outside.read(ANY_KEY)]);
  }

  /** The namespace that an import gives. */
  #import(specifier: Ast.AnyNode, frame: Frame): Values {
    this.#evaluate(specifier, frame);
    const text = textOf(specifier);
    const source = text === undefined ? undefined : this.#observer.load(text, frame.source);
    if (source === "built-in") return NOTHING;
    if (!source) return only(this.#foreign);
    const { exports } = this.enter(source);
    // CommonJS has no `export default`: what it puts in `module.exports` stands for that.
    if (!source.program.body.some(({ type }) => type.startsWith("Export"))) {
      this.#add(exports.slot("default"), exports.inherited);
    }
    return only(exports);
  }

  #require(specifier: Ast.AnyNode | undefined, frame: Frame): Values {
    const namespace = specifier ? this.#import(specifier, frame) : NOTHING;
    return union([namespace, this.#read(namespace, "default", frame)]);
  }

  #link(node: Import, frame: Frame): void {
    const from = node.source ? this.#import(node.source, frame) : undefined, { exports } = frame;
    const take = (name: Ast.AnyNode): Values => this.#read(from!, nameOf(name), frame);
    if (node.type === "ExportAllDeclaration") {
      return this.#add(
        node.exported ? exports.slot(nameOf(node.exported)) : exports.inherited,
        from!,
      );
    }
    for (const one of node.specifiers) {
      if (one.type === "ExportSpecifier") {
        const values = from ? take(one.local) : this.#evaluate(one.local, frame);
        this.#add(exports.slot(nameOf(one.exported)), values);
      } else if (one.type === "ImportSpecifier") this.#assign(one.local, take(one.imported), frame);
      else if (one.type === "ImportNamespaceSpecifier") this.#assign(one.local, from!, frame);
      else this.#assign(one.local, this.#read(from!, "default", frame), frame);
    }
    if (node.type === "ImportDeclaration" || !node.declaration) return;
    const { declaration } = node;
    this.#evaluate(declaration, frame);
    const ids = declaration.type === "VariableDeclaration"
      ? declaration.declarations.flatMap(({ id }) => boundBy(id))
      : [declaration.id];
    for (const id of ids) this.#add(exports.slot(id.name), this.#variable(id, frame));
  }
}

/** The items of a list are told apart up to this position. */
const MAX_ITEMS = 8;
/** The globals whose functions give back their arguments, or something that holds them. */
const KEEPING_GLOBALS = new Set("Array Map Object Promise Proxy Set WeakMap".split(" "));
const STORING_METHODS = new Set<Key>(["add", "push", "set", "unshift"]);
const BUILT_IN_METHODS = new Set<Key>([
  ...STORING_METHODS,
  ..."call apply bind then catch finally".split(" "),
  ..."at get pop shift find findLast filter map flatMap forEach some every slice values".split(" "),
]);

function newRun(self: Set<Value>, args: Value): Pick<Frame, "self" | "args" | "result"> {
  return { self, args, result: new Set() };
}

function contentsOf(owners: Values): Values {
  return union([...owners].map((owner) => owner.read(ANY_KEY)));
}

function withContents(args: readonly Values[]): Values {
  return union([...args, contentsOf(union(args))]);
}

/** What lists hold, by position. */
function itemsOf(lists: Values): Values[] {
  const items = Array.from(
    { length: MAX_ITEMS },
    (_, i) => union([...lists].map((list) => list.read(`${i}`))),
  );
  return items.slice(0, items.findLastIndex(({ size }) => size > 0) + 1);
}

/** Whether a callee is a global, or a member of one, as `JSON.stringify` is. */
function isGlobal(callee: Ast.AnyNode, frame: Frame): boolean {
  const root = rootOf(callee);
  return !!root && !frame.declarations.has(root) && frame.outside.read(root.name).size === 0;
}

/** The `a` of `a.b.c`. */
function rootOf(node: Ast.AnyNode): Ast.Identifier | undefined {
  if (node.type === "MemberExpression") return rootOf(node.object);
  return node.type === "Identifier" ? node : undefined;
}

function textOf(node: Ast.AnyNode): string | undefined {
  if (node.type === "Literal") return String(node.value);
  if (node.type !== "TemplateLiteral" || node.expressions.length > 0) return undefined;
  return node.quasis[0].value.cooked ?? undefined;
}

function nameOf(node: Ast.AnyNode): string {
  return node.type === "Identifier" ? node.name : textOf(node)!;
}
