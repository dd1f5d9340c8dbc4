import type { FunctionNode } from "./syntax.ts";

/** Stands for every property whose name is only known when the code runs. */
export const ANY_KEY = Symbol("any key");
export type Key = string | typeof ANY_KEY;

/** All that a variable, a property or an expression may ever hold. Primitives are left out. */
export type Values = ReadonlySet<Value>;
export const NOTHING: Values = new Set();

/** Stands for all the objects that one place in the code makes. */
export class Value {
  readonly properties = new Map<Key, Set<Value>>();
  /** Where its other properties come from: a base class, a spread, an `export *`. */
  readonly inherited = new Set<Value>();
  /** The code of a function. */
  readonly code: FunctionNode | undefined;

  constructor(code?: FunctionNode) {
    this.code = code;
  }

  /** The place that writes to a property go to. */
  slot(key: Key): Set<Value> {
    return this.properties.getOrInsert(key, new Set());
  }

  /** This value, and all that it inherits from. */
  lineage(): Values {
    const all = new Set<Value>([this]);
    for (const value of all) for (const base of value.inherited) all.add(base);
    return all;
  }

  read(key: Key): Values {
    return union(
      [...this.lineage()].flatMap(({ properties }) =>
        key === ANY_KEY ? [...properties.values()] : [properties.get(key), properties.get(ANY_KEY)]
      ),
    );
  }
}

export function union(all: readonly (Values | undefined)[]): Values {
  const result = new Set<Value>();
  for (const values of all) for (const value of values ?? NOTHING) result.add(value);
  return result;
}

export function only(value: Value): Values {
  return new Set([value]);
}
