import { newRecord } from "../util/records.ts";
import { quote } from "../util/text.ts";

/** Header fields in order, flat: lower-case name, value, lower-case name, value... */
export type Fields = string[];

/** RFC 9110, 5.6.2. */
export const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;

/** RFC 9110, 5.5: anything but visible characters, spaces, tabs and obs-text. */
export const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/;

/** Fields that describe one connection, and never pass to another (RFC 9110, 7.6.1). */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  "connection",
  "keep-alive",
  "proxy-connection",
  "te",
  "transfer-encoding",
  "upgrade",
]);

/**
 * Names that most messages have, in both usual spellings. These need no check and no new string.
 */
const COMMON_NAMES = new Map(
  `Host Connection User-Agent Accept Accept-Encoding Accept-Language Cookie Referer Origin Date Server
  Content-Type Content-Length Cache-Control If-None-Match If-Modified-Since Authorization ETag Vary
  Last-Modified Accept-Ranges Sec-Fetch-Site Sec-Fetch-Mode Sec-Fetch-Dest`.split(/\s+/)
    .flatMap((name) => [name, name.toLowerCase()])
    // Using a string as a key makes V8 intern it, which speeds up every later use as a key.
    .map((name) => [name, Object.keys({ [name.toLowerCase()]: 0 })[0]]),
);

/** A field's name in lower case, or undefined when it is no token. */
export function lowerToken(name: string): string | undefined {
  return COMMON_NAMES.get(name) ?? (TOKEN.test(name) ? name.toLowerCase() : undefined);
}

/** Checks a name that a handler gave, and returns it in lower case. */
export function fieldName(name: string): string {
  const lower = typeof name === "string" ? lowerToken(name) : undefined;
  if (!lower) {
    throw new TypeError(`Cannot set the header ${quote(String(name))}: that is not a header name`);
  }
  return lower;
}

/** Checks text that a handler wants in the head; `what` names it in the error. */
export function fieldText(what: string, value: unknown): string {
  const text = String(value);
  if (NOT_FIELD_TEXT.test(text)) {
    throw new TypeError(
      `Cannot set ${what} to ${quote(text)}: ` +
        "it holds a line break, a control character or a character beyond Latin-1",
    );
  }
  return text;
}

/** The first value of a field. */
export function getField(fields: Fields, name: string): string | undefined {
  for (let i = 0; i < fields.length; i += 2) if (fields[i] === name) return fields[i + 1];
  return undefined;
}

/** Every value of a field, in order. */
export function getFields(fields: Fields, name: string): string[] {
  return fields.filter((_, i) => i % 2 === 1 && fields[i - 1] === name);
}

/** Removes every value of a field, in place. */
export function removeField(fields: Fields, name: string): void {
  for (let i = fields.length - 2; i >= 0; i -= 2) if (fields[i] === name) fields.splice(i, 2);
}

/**
 * Merges a response's own fields into `base`, which holds what earlier steps have
 * set so far. Where both have a name, `winner` decides: what the site's owner wrote ("own")
 * replaces the site's fields, and what an upstream or a CGI program sent ("base") yields to them.
 * `Set-Cookie` and `Vary` always add up, and a `Link` never yields.
 */
export function mergeFields(base: Fields, own: Fields, winner: "base" | "own"): void {
  // Only the first `earlier` items of `base` are compared, so `own` may repeat a name.
  let earlier = base.length;
  for (let i = 0; i < own.length; i += 2) {
    const name = own[i], value = own[i + 1];
    let yields = false;
    for (let j = earlier - 2; j >= 0; j -= 2) {
      if (base[j] !== name) continue;
      const addsUp = name === "set-cookie" || name === "vary" ||
        name === "link" && winner === "base";
      if (addsUp ? repeats(name, value, base[j + 1]) : winner === "own") {
        base.splice(j, 2);
        earlier -= 2;
      } else if (!addsUp) yields = true;
    }
    if (!yields) base.push(name, value);
  }
}

/** Whether `value` makes `earlier` redundant, as when a response has inherited that field. */
function repeats(name: string, value: string, earlier: string): boolean {
  if (name !== "vary") return value === earlier;
  return listOf(earlier).every((item) => listOf(value).includes(item));
}

/**
 * One `Vary` value that has each name of both once. There must be one line only, as some caches,
 * nginx's among them, have versions that read no more than the last.
 */
export function joinVary(first: string | undefined, second: string): string {
  if (first === undefined || first === second) return second;
  const names = new Map<string, string>();
  for (const name of [...membersOf(first), ...membersOf(second)]) {
    if (!names.has(name.toLowerCase())) names.set(name.toLowerCase(), name);
  }
  return names.has("*") ? "*" : [...names.values()].join(", ");
}

/** Fields as a plain object, with repeated ones joined (RFC 9110, 5.3; RFC 9113, 8.2.3). */
export function fieldsToObject(fields: Fields): Record<string, string> {
  const headers = newRecord<string>();
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], earlier = headers[name];
    // Not a test for undefined: a field may be named "constructor".
    headers[name] = typeof earlier === "string"
      ? earlier + (name === "cookie" ? "; " : ", ") + fields[i + 1]
      : fields[i + 1];
  }
  return headers;
}

/** Cuts spaces and tabs, but not the other characters that `trim` counts as white space. */
export function trimBlanks(text: string, from = 0): string {
  let to = text.length;
  while (from < to && isBlank(text.charCodeAt(from))) from++;
  while (to > from && isBlank(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** The members of a comma-separated list, in lower case (RFC 9110, 5.6.1). */
export function listOf(value: string | undefined): string[] {
  return membersOf(value?.toLowerCase());
}

/** The members of a list as they are written, without the empty ones. */
export function membersOf(value: string | undefined): string[] {
  return value === undefined ? [] : splitField(value, ",").filter((member) => member);
}

/**
 * Cuts a field's value at each separator outside a quoted string (RFC 9110, 5.6.4), and trims the
 * parts. It reads from the end, because that is where proxies add their word: a quote that a
 * client has left open cannot swallow it. A quote with no partner is an ordinary character.
 */
export function splitField(value: string, separator: "," | ";"): string[] {
  const parts: string[] = [];
  let end = value.length, mayQuote = true;
  for (let at = end - 1; at >= 0; at--) {
    if (value[at] === separator) {
      parts.push(trimBlanks(value.slice(at + 1, end)));
      end = at;
    } else if (value[at] === '"' && mayQuote) {
      const opening = openingQuote(value, at);
      if (opening < 0) mayQuote = false;
      else at = opening;
    }
  }
  parts.push(trimBlanks(value.slice(0, end)));
  return parts.reverse();
}

/** The place of the last quote before `closing` that no backslash escapes, or -1. */
function openingQuote(value: string, closing: number): number {
  for (let at = closing - 1; at >= 0; at--) {
    if (value[at] !== '"') continue;
    let backslashes = 0;
    while (value[at - backslashes - 1] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return -1;
}

/** Takes `name=value` apart, and the quotes off the value (RFC 9110, 5.6.6). */
export function parseParameter(text: string): [name: string, value: string | undefined] {
  const equals = text.indexOf("=");
  if (equals < 0) return [text.toLowerCase(), undefined];
  const name = trimBlanks(text.slice(0, equals)).toLowerCase(),
    value = trimBlanks(text, equals + 1);
  const quoted = value.length > 1 && value[0] === '"' && value.endsWith('"');
  return [name, quoted ? value.slice(1, -1).replace(/\\(.)/gs, "$1") : value];
}

/** The length that a `Content-Length` value gives, or NaN (RFC 9110, 8.6). */
export function parseLength(value: string): number {
  if (/^\d{1,15}$/.test(value)) return Number(value);
  const [first, ...others] = splitField(value, ",");
  return others.length > 0 && others.every((other) => other === first) ? parseLength(first) : NaN;
}

let dateSecond = 0, dateText = "";

/** The value of the `Date` field now. */
export function currentDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateText = new Date(second * 1000).toUTCString();
  }
  return dateText;
}
