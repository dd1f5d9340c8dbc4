import { type Fields, HOP_BY_HOP, parseLength } from "../../core/fields.ts";
import { quote } from "../../util/text.ts";
import { malformed } from "./errors.ts";

/** RFC 9113, 8.2.1, narrowed to what HTTP/1.1 could also carry. */
const NAME = /^[!#$%&'*+.^_`|~0-9a-z-]+$/;
export const BAD_VALUE = /[^\t\x20-\x7e\x80-\xff]|^[\t ]|[\t ]$/;

/** Checks fields that are not pseudo-fields (RFC 9113, 8.2). */
export function checkFields(fields: Fields): Fields {
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i], value = fields[i + 1];
    if (!NAME.test(name) || BAD_VALUE.test(value)) {
      throw malformed(`The field ${quote(name)} has a name or value that is not valid here`);
    }
    if (HOP_BY_HOP.has(name) && (name !== "te" || value.toLowerCase() !== "trailers")) {
      throw malformed(`The field ${quote(name)} belongs to HTTP/1.1`);
    }
  }
  return fields;
}

/** The length that `Content-Length` gives, or -1. A repeated one is reduced to one value. */
export function declaredLength(headers: Record<string, string>): number {
  const declared = headers["content-length"];
  if (declared === undefined) return -1;
  const length = parseLength(declared);
  if (Number.isNaN(length)) throw malformed(`Content-Length ${quote(declared)} is not valid`);
  headers["content-length"] = String(length);
  return length;
}
