import { Buffer } from "node:buffer";
import { inspect } from "node:util";

/** In bytes of UTF-8. */
const MAX_NAME = 1024, MAX_VALUE = 1024 * 1024;

function shown(value: unknown): string {
  return inspect(value, {
    depth: 0,
    maxStringLength: 80,
    maxArrayLength: 4,
    breakLength: Infinity,
  });
}

export function refusal(what: string, expected: string, given: unknown): TypeError {
  return new TypeError(`${what} must be ${expected}, not ${shown(given)}`);
}

/** A key, a topic or a prefix. `what` starts the error's message. */
export function checkedName(what: string, name: unknown, mayBeEmpty = false): string {
  if (typeof name !== "string") throw refusal(what, "a string", name);
  if (name === "" && !mayBeEmpty) throw new TypeError(`${what} must not be empty`);
  // Half a surrogate pair has no UTF-8, so two such names would be stored as one.
  if (/[\p{Cc}\p{Cs}]/u.test(name)) {
    throw refusal(what, "free of control characters and lone surrogates", name);
  }
  checkSize(what, name, MAX_NAME);
  return name;
}

/** The JSON of a value, which is refused where JSON would silently lose its content. */
export function checkedJson(what: string, value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value, (_, part: unknown) => {
      if (isLost(part)) throw new TypeError(`it holds ${shown(part)}`);
      return part;
    });
  } catch (error) {
    if (!(error instanceof Error)) throw error;
    throw new TypeError(`${what} cannot be written as JSON: ${error.message.split("\n")[0]}`);
  }
  if (text === undefined) throw refusal(what, "JSON", value);
  checkSize(what, text, MAX_VALUE);
  return text;
}

export function checkedInteger(what: string, value: unknown, least: number, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  throw refusal(what, `a whole number from ${least} to ${most}`, value);
}

/** An unknown name is refused, as a misspelt `ttl` would keep a value for ever. */
export function checkedOptions<T extends object>(options: T, ...names: (keyof T & string)[]): T {
  const fits = typeof options === "object" && options !== null && !isLost(options) &&
    Object.keys(options).every((name) => (names as string[]).includes(name));
  if (!fits) throw refusal("The options", `{ ${names.join(", ")} }`, options);
  return options;
}

function isLost(part: unknown): boolean {
  if (typeof part === "number") return !Number.isFinite(part);
  if (typeof part !== "object") return ["function", "symbol", "bigint"].includes(typeof part);
  return !/ (?:Object|Array|Null)\]/.test(Object.prototype.toString.call(part));
}

function checkSize(what: string, text: string, most: number): void {
  const size = Buffer.byteLength(text);
  if (size > most) throw new RangeError(`${what} has ${size} bytes, and the most is ${most}`);
}
