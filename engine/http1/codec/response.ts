import { HttpError } from "../../core/errors.ts";
import {
  type Fields,
  fieldsToObject,
  listOf,
  NOT_FIELD_TEXT,
  removeField,
} from "../../core/fields.ts";
import { quote } from "../../util/text.ts";
import { declaredLength, keepsAlive } from "./framing.ts";
import { CHUNKED, type Grammar, UNTIL_CLOSE } from "./parser.ts";
import { LEFT_OUT, repairField, repairLength, repairStatusLine } from "./repair.ts";

export interface ResponseHead {
  status: number;
  message: string;
  /** Whether the server speaks HTTP/1.0. */
  isHttp10: boolean;
  fields: Fields;
  headers: Record<string, string>;
  /** The headers' names, spelled as they came. HTTP/2 has only lower case. */
  names?: readonly string[];
  /** A number of bytes, `CHUNKED` or `UNTIL_CLOSE`. */
  length: number;
  keepAlive: boolean;
}

/** RFC 9112, 4; some servers leave out the space before an empty phrase. */
const STATUS_LINE = /^HTTP\/(1\.\d|2\.0) ([1-9]\d\d)(?: (.*))?$/;

/**
 * Who reads a response, which decides what flaws it may have. A "user-agent" accepts what `fetch`
 * does. A "proxy" accepts what nginx or Caddy do, as long as the framing is not in doubt.
 */
type Reader = "strict" | "user-agent" | "proxy";

/** Reads responses. `method` names the request being answered, which decides about a body. */
export function responseGrammar(
  method: () => string,
  reader: Reader = "strict",
): Grammar<ResponseHead> {
  const lenient = reader !== "strict", repairs = reader === "proxy";
  return {
    lenient,
    repairField: repairs ? repairField : undefined,
    maxStartLine: lenient ? 64 * 1024 : 4096,
    startLineTooLong: () => new HttpError(400, "The status line is too long"),
    start(line: string): ResponseHead {
      const match = matchStatusLine(line) ?? (repairs && matchStatusLine(repairStatusLine(line)));
      if (!match || match[1] === "2.0" && !lenient) {
        throw new HttpError(400, `The status line ${quote(line)} is not valid`);
      }
      const status = Number(match[2]), message = match[3] ?? "", isHttp10 = match[1] === "1.0";
      return {
        status,
        message,
        isHttp10,
        fields: [],
        headers: {},
        names: [],
        length: 0,
        keepAlive: false,
      };
    },
    finish(head: ResponseHead, fields: Fields, names: string[]): number {
      if (repairs) removeField(fields, LEFT_OUT);
      const { status, isHttp10 } = head, headers = head.headers = fieldsToObject(fields);
      const bodiless = isBodiless(method(), status);
      let declared: number | undefined, regular = true;
      try {
        declared = declaredLength(headers, isHttp10);
      } catch (error) {
        if (!lenient) throw error;
        // If the server meant another framing, what is left over must not be read as a response.
        regular = false;
        if (!bodiless) {
          declared = repairs ? repairLength(headers, isHttp10) : irregularLength(headers);
        } else if (repairs) delete headers["content-length"];
      }
      head.fields = fields;
      head.names = names;
      head.length = bodiless ? 0 : declared ?? UNTIL_CLOSE;
      head.keepAlive = regular && head.length !== UNTIL_CLOSE && keepsAlive(headers, isHttp10);
      return head.length;
    },
  };
}

function matchStatusLine(line: string): RegExpExecArray | null {
  return NOT_FIELD_TEXT.test(line) ? null : STATUS_LINE.exec(line);
}

/** Whether a response has no body, whatever its fields say (RFC 9112, 6.3). */
export function isBodiless(method: string, status: number): boolean {
  return status < 200 || status === 204 || status === 304 || method === "HEAD";
}

/** RFC 9112, 6.3: Transfer-Encoding overrides Content-Length, and its last coding decides. */
function irregularLength(headers: Record<string, string>): number | undefined {
  const codings = headers["transfer-encoding"];
  if (codings !== undefined) return listOf(codings).at(-1) === "chunked" ? CHUNKED : UNTIL_CLOSE;
  const unpadded = headers["content-length"].replace(/^0+(?=\d)/, "");
  return declaredLength({ "content-length": unpadded }, false);
}
