import { HttpError } from "../core/errors.ts";
import { quote } from "../util/text.ts";

/** The `params` that a pattern gives: `RouteParams<"/users/:id">` is `{ id: string }`. */
export type RouteParams<Pattern extends string | RegExp> = Pattern extends RegExp
  ? Readonly<Record<string, string | undefined>>
  : string extends Pattern ? Readonly<Record<string, string | undefined>>
  : Pattern extends `${infer Head}/${infer Tail}` ? RouteParams<Head> & RouteParams<Tail>
  : Pattern extends `${":" | "*"}${infer Name}` ? { readonly [Key in Name]: string }
  : Record<never, never>;

export type Params = Readonly<Record<string, string | undefined>>;

/** How far a request's path has been matched. */
export interface PathMatch {
  readonly params: Params;
  /** The decoded segments that are left. */
  readonly rest: readonly string[];
}

/**
 * Gives the params and the rest of the path after the pattern, or undefined if it does not match.
 */
export type Matcher = (matched: PathMatch) => PathMatch | undefined;

const NAME = /^[A-Za-z_]\w*$/;
/** Stands for a slash within a segment. No decoded path holds one. */
const INNER_SLASH = "\0";

/** Matches all that is left of a path. */
export function matchWhole(pattern: string | RegExp): Matcher {
  if (pattern instanceof RegExp) return matchExpression(pattern);
  const match = matchStart(pattern);
  return (matched) => {
    const after = match(matched);
    return after?.rest.length === 0 ? after : undefined;
  };
}

/** Matches the first segments of what is left of a path. */
export function matchStart(pattern: string): Matcher {
  const parts = parsePattern(pattern);
  const restName = parts.at(-1)?.[0] === "*" ? parts.pop()!.slice(1) : undefined;
  return ({ params, rest }) => {
    if (rest.length < parts.length) return;
    if (!parts.every((part, i) => part[0] === ":" || part === rest[i])) return;
    const found = extend(params), left = rest.slice(parts.length);
    for (const [i, part] of parts.entries()) if (part[0] === ":") found[part.slice(1)] = rest[i];
    if (restName === undefined) return { params: found, rest: left };
    if (left.some((name) => name.includes("/"))) {
      // Joined, "a%2Fb" would read as "a/b", without having passed the middleware for "/a".
      throw new HttpError(400, `An encoded slash cannot be part of *${restName}`);
    }
    found[restName] = left.join("/");
    return { params: found, rest: [] };
  };
}

function matchExpression({ source, flags }: RegExp): Matcher {
  // With g or y, one request's match would decide where the next one's starts.
  const expression = new RegExp(source, flags.replace(/[gy]/g, ""));
  return ({ params, rest }) => {
    const path = `/${rest.map((name) => name.replaceAll("/", INNER_SLASH)).join("/")}`;
    const match = expression.exec(path);
    if (!match) return;
    const found = extend(params);
    for (const [name, text] of [...match.entries(), ...Object.entries(match.groups ?? {})]) {
      if (name !== 0) found[name] = text?.replaceAll(INNER_SLASH, "/");
    }
    return { params: found, rest: [] };
  };
}

function parsePattern(pattern: string): string[] {
  const fault = (cause: string): TypeError =>
    new TypeError(`Cannot route ${quote(String(pattern))}: ${cause}`);
  if (typeof pattern !== "string" || pattern[0] !== "/") throw fault('it must start with "/"');
  const parts = pattern.split("/").filter((part) => part), names = new Set<string>();
  for (const [i, part] of parts.entries()) {
    if (part === "." || part === "..") throw fault("no path keeps a dot segment");
    if (/\?|%[\da-f]{2}/i.test(part)) throw fault("write it decoded, and without a query");
    if (part[0] !== ":" && part[0] !== "*") continue;
    const name = part.slice(1);
    if (!NAME.test(name)) throw fault(`"${part[0]}" needs a name of letters, digits and "_"`);
    if (names.has(name)) throw fault(`${quote(name)} is named twice`);
    if (part[0] === "*" && i < parts.length - 1) throw fault(`${quote(part)} must come last`);
    names.add(name);
  }
  return parts;
}

/** A copy without a prototype, so that a param may be named `__proto__` or `constructor`. */
function extend(params: Params): Record<string, string | undefined> {
  return Object.assign(Object.create(null), params);
}
