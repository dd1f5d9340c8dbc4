import { type Fields, fieldsToObject } from "../../core/fields.ts";
import { malformed } from "./errors.ts";
import { checkFields, declaredLength } from "./fields.ts";

export interface Http2Response {
  status: number;
  fields: Fields;
  headers: Record<string, string>;
  /** The declared length of the body, or -1. */
  length: number;
}

/** Reads a response's fields. Throws a `StreamError` when they are malformed (RFC 9113, 8.3.2). */
export function readResponse(block: Fields): Http2Response {
  // HTTP/2 has no 101 (RFC 9113, 8.6).
  if (block[0] !== ":status" || !/^(?!101)[1-9]\d\d$/.test(block[1])) {
    throw malformed("The response has no valid :status");
  }
  const fields = checkFields(block.slice(2)), headers = fieldsToObject(fields);
  return { status: Number(block[1]), fields, headers, length: declaredLength(headers) };
}
