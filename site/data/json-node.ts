import { quote } from "../../engine/util/text.ts";
import { FileFault } from "../errors/fault.ts";
import { nearest } from "./nearest.ts";

export type JsonValue = Scalar | JsonValue[] | { [name: string]: JsonValue };
export type JsonContent = Scalar | JsonNode[] | Map<string, JsonNode>;
type Scalar = string | number | boolean | null;

/** A method or a header name (RFC 9110 section 5.6.2). */
const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;

/** A value in a JSON file. Each reader returns its type or throws a fault with file and line. */
export class JsonNode {
  readonly file: string;
  readonly line: number;
  /** The field that holds this value, or its list; undefined at the top level. */
  readonly name: string | undefined;
  readonly #content: JsonContent;

  constructor(file: string, line: number, name: string | undefined, content: JsonContent) {
    this.file = file;
    this.line = line;
    this.name = name;
    this.#content = content;
  }

  get type(): "string" | "number" | "boolean" | "null" | "array" | "object" {
    const content = this.#content;
    if (content === null) return "null";
    if (Array.isArray(content)) return "array";
    return typeof content as "string" | "number" | "boolean" | "object";
  }

  /** A fresh plain copy, as `JSON.parse` would give it. */
  get value(): JsonValue {
    const content = this.#content;
    if (Array.isArray(content)) return content.map((item) => item.value);
    if (!(content instanceof Map)) return content;
    return Object.fromEntries([...content].map(([name, node]) => [name, node.value]));
  }

  /** A fault at this value, for the caller to throw. */
  fault(cause: string): FileFault {
    return new FileFault(this.file, cause, this.line);
  }

  /** A fault saying what this value must be and what it is, for the caller to throw. */
  expected(what: string): FileFault {
    const content = this.#content;
    const subject = this.name === undefined ? "the file's content" : quote(this.name);
    let found = typeof content === "string" ? quote(content) : `an ${this.type}`;
    if (["number", "boolean", "null"].includes(this.type)) found = String(content);
    return this.fault(`${subject} must be ${what}, not ${found}`);
  }

  string(): string {
    if (typeof this.#content !== "string") throw this.expected("a string");
    return this.#content;
  }

  /** A string that can be a method or a header name. */
  token(): string {
    if (!TOKEN.test(this.string())) throw this.expected("one word without spaces or separators");
    return this.string();
  }

  boolean(): boolean {
    if (typeof this.#content !== "boolean") throw this.expected("true or false");
    return this.#content;
  }

  integer(min = 0, max: number = Number.MAX_SAFE_INTEGER): number {
    const n = this.#content;
    if (typeof n === "number" && Number.isInteger(n) && n >= min && n <= max) return n;
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
    throw this.expected(`a whole number ${range}`);
  }

  items(): JsonNode[] {
    if (!Array.isArray(this.#content)) throw this.expected("an array");
    return this.#content;
  }

  /** The items of an array, or else this value alone. */
  oneOrMany(): JsonNode[] {
    return Array.isArray(this.#content) ? this.#content : [this];
  }

  /** An object's fields, in file order. */
  entries(): [string, JsonNode][] {
    return [...this.#fields()];
  }

  /** An object's field; undefined when it is absent or null. */
  field(name: string): JsonNode | undefined {
    const node = this.#fields().get(name);
    return node?.type === "null" ? undefined : node;
  }

  required(name: string): JsonNode {
    const node = this.field(name);
    if (!node) throw this.fault(`the field ${quote(name)} is missing`);
    return node;
  }

  /** One `file:line: cause` warning for each field that is not known, with the nearest that is. */
  unknownFields(known: readonly string[]): string[] {
    return this.entries().filter(([name]) => !known.includes(name)).map(([name, node]) => {
      const meant = nearest(name, known);
      const hint = meant === undefined ? "" : `; did you mean ${quote(meant)}?`;
      return node.fault(`unknown field ${quote(name)}${hint}`).message;
    });
  }

  /** An object of headers as pairs. An array gives one pair for each of its values. */
  headers(): [name: string, value: string][] {
    return this.entries().flatMap(([name, node]) => {
      if (!TOKEN.test(name)) throw node.fault(`${quote(name)} is not a valid header name`);
      return node.oneOrMany().map((item): [string, string] => [name, item.#headerValue()]);
    });
  }

  #headerValue(): string {
    if (this.type === "number" || this.type === "boolean") return String(this.#content);
    if (/[^\t\x20-\x7e\xa0-\xff]/.test(this.string())) {
      throw this.expected("a header value: one line of Latin-1 text");
    }
    return this.string().trim();
  }

  #fields(): Map<string, JsonNode> {
    if (!(this.#content instanceof Map)) throw this.expected("an object");
    return this.#content;
  }
}
