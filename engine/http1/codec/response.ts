import { HttpError } from "../../core/errors.ts";
import { type Fields, fieldsToObject, NOT_FIELD_TEXT } from "../../core/fields.ts";
import { quote } from "../../util/text.ts";
import { declaredLength, keepsAlive } from "./framing.ts";
import { type Grammar, UNTIL_CLOSE } from "./parser.ts";

export interface ResponseHead {
  status: number;
  message: string;
  /** Whether the server speaks HTTP/1.0. */
  old: boolean;
  fields: Fields;
  headers: Record<string, string>;
  /** A number of bytes, `CHUNKED` or `UNTIL_CLOSE`. */
  length: number;
  keepAlive: boolean;
}

/** RFC 9112, 4; some servers leave out the space before an empty phrase. */
const STATUS_LINE = /^HTTP\/1\.(\d) ([1-9]\d\d)(?: (.*))?$/;

/** Reads responses. `method` names the request being answered, which decides about a body. */
export function responseGrammar(method: () => string): Grammar<ResponseHead> {
  return {
    maxStartLine: 4096,
    startLineTooLong: () => new HttpError(400, "The status line is too long"),
    start(line: string): ResponseHead {
      const match = NOT_FIELD_TEXT.test(line) ? null : STATUS_LINE.exec(line);
      if (!match) throw new HttpError(400, `The status line ${quote(line)} is not valid`);
      const status = Number(match[2]), message = match[3] ?? "", old = match[1] === "0";
      return { status, message, old, fields: [], headers: {}, length: 0, keepAlive: false };
    },
    finish(head: ResponseHead, fields: Fields): number {
      const { status, old } = head;
      head.fields = fields;
      head.headers = fieldsToObject(fields);
      const declared = declaredLength(head.headers, old);
      const bodiless = status < 200 || status === 204 || status === 304 || method() === "HEAD";
      head.length = bodiless ? 0 : declared ?? UNTIL_CLOSE;
      head.keepAlive = head.length !== UNTIL_CLOSE && keepsAlive(head.headers, old);
      return head.length;
    },
  };
}
