import { HttpError } from "../../core/errors.ts";
import { listOf, parseLength } from "../../core/fields.ts";
import { quote } from "../../util/text.ts";
import { CHUNKED } from "./parser.ts";

/**
 * The body length that the headers declare, if they do (RFC 9112, 6.3). Whatever two parties
 * could read differently is refused, since that is how requests are smuggled.
 */
export function declaredLength(
  headers: Record<string, string>,
  isHttp10: boolean,
): number | undefined {
  const coding = headers["transfer-encoding"], declared = headers["content-length"];
  if (coding === undefined) {
    if (declared === undefined) return undefined;
    const length = parseLength(declared);
    if (Number.isNaN(length)) {
      throw new HttpError(400, `Content-Length ${quote(declared)} is not one valid length`);
    }
    // RFC 9110, 8.6: a length that was repeated is passed on once.
    if (declared.includes(",")) headers["content-length"] = String(length);
    return length;
  }
  if (declared !== undefined) {
    throw new HttpError(400, "The message has both Content-Length and Transfer-Encoding");
  }
  if (isHttp10) throw new HttpError(400, "An HTTP/1.0 message has Transfer-Encoding");
  if (coding.toLowerCase() === "chunked") return CHUNKED;
  const codings = listOf(coding);
  const endsChunked = codings.length > 1 && codings.indexOf("chunked") === codings.length - 1;
  throw new HttpError(endsChunked ? 501 : 400, `Cannot read Transfer-Encoding ${quote(coding)}`);
}

/** Whether the sender means to keep the connection (RFC 9112, 9.3). */
export function keepsAlive(headers: Record<string, string>, isHttp10: boolean): boolean {
  const { connection } = headers;
  if (connection === undefined) return !isHttp10;
  if (connection === "keep-alive") return true;
  const options = listOf(connection);
  return !options.includes("close") && (!isHttp10 || options.includes("keep-alive"));
}
