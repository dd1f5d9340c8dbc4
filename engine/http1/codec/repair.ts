// What a proxy makes of an upstream's malformed head. It writes every head and chunk afresh, so the
// client never sees the flaw. Only a flaw that leaves the end of the body in doubt is refused.
import { HttpError } from "../../core/errors.ts";
import { type Fields, listOf, lowerToken, trimBlanks } from "../../core/fields.ts";
import { quote } from "../../util/text.ts";
import { declaredLength } from "./framing.ts";

const NOT_TEXT = /[^\t\x20-\x7e\x80-\xff]/g;
const FRAMING_NAME = /^(?:content-length|transfer-encoding)$/i;
/** A framing field that another reader might find in the line. */
const HIDDEN_FRAMING = /(?:^|[^!-~])(?:content-length|transfer-encoding)[^!-~]*:/i;
/** A lone word or a second status line. Other text without a colon may be the body, begun early. */
const STRAY_LINE = /^(?:[!-~]+$|HTTP\/\d\.\d \d{3}\b)/;
/** Takes any version, more blanks or none, and the sub-status of IIS, as in `403.1`. */
const LOOSE_STATUS_LINE = /^HTTP\/(\d)\.(\d{1,3})[ \t]+([1-9]\d\d)(?!\d)(?:\.\d+)?(.*)$/s;

/** Names a line that is left out, until the head ends, so that its folded lines go with it. */
export const LEFT_OUT = "";

/** The status line in its proper form, or as it is when it cannot be read. */
export function repairStatusLine(line: string): string {
  const match = LOOSE_STATUS_LINE.exec(line);
  if (!match) return line;
  const [, major, minor, status, message] = match;
  const isOld = major === "0" || major === "1" && Number(minor) === 0;
  return `HTTP/${isOld ? "1.0" : "1.1"} ${status} ${cleanText(message)}`;
}

/** Adds what can be saved of a malformed field line to `fields`. Throws when it is not safe to. */
export function repairField(line: string, fields: Fields): void {
  const colon = line.indexOf(":"), isFolded = line[0] === " " || line[0] === "\t";
  const name = colon < 0 || isFolded ? undefined : lowerToken(line.slice(0, colon));
  if (name) {
    if (HIDDEN_FRAMING.test(line.slice(colon))) throw framingInDoubt(line);
    return void fields.push(name, cleanText(line.slice(colon + 1)));
  }
  if (HIDDEN_FRAMING.test(line)) throw framingInDoubt(line);
  if (isFolded) {
    // RFC 9112, 5.2: it continues the value before it.
    if (fields.length === 0 || FRAMING_NAME.test(fields.at(-2)!)) throw framingInDoubt(line);
    const more = cleanText(line), last = fields.length - 1;
    if (more) fields[last] += fields[last] ? ` ${more}` : more;
  } else if (colon >= 0) {
    // RFC 9112, 5.1: blanks before the colon are removed. No other bad name can be passed on.
    const trimmed = lowerToken(trimBlanks(line.slice(0, colon)));
    fields.push(trimmed ?? LEFT_OUT, cleanText(line.slice(colon + 1)));
  } else if (STRAY_LINE.test(line) && !FRAMING_NAME.test(line)) fields.push(LEFT_OUT, "");
  else throw framingInDoubt(line);
}

/**
 * `declaredLength` for headers that it has refused, which are put right in place. It still throws
 * for two lengths, a length beside chunks, and a coding that would be passed on unnamed.
 */
export function repairLength(
  headers: Record<string, string>,
  isHttp10: boolean,
): number | undefined {
  const codings = new Set(listOf(headers["transfer-encoding"]));
  codings.delete("identity");
  if (codings.size === 0) delete headers["transfer-encoding"];
  else headers["transfer-encoding"] = [...codings].join(", ");
  const length = headers["content-length"];
  if (length) headers["content-length"] = length.replace(/^0+(?=\d)/, "");
  else delete headers["content-length"];
  return declaredLength(headers, isHttp10);
}

/** RFC 9110, 5.5: control characters become spaces. */
function cleanText(text: string): string {
  return trimBlanks(text.replace(NOT_TEXT, " "));
}

function framingInDoubt(line: string): HttpError {
  return new HttpError(400, `The line ${quote(line)} leaves in doubt where the body is`);
}
