import { HttpError } from "../../core/errors.ts";
import { type Fields, fieldsToObject, TOKEN } from "../../core/fields.ts";
import { checkAuthority, cleanTarget, targetTooLong } from "../../core/target.ts";
import { quote } from "../../util/text.ts";
import { declaredLength, keepsAlive } from "./framing.ts";
import type { Grammar } from "./parser.ts";

export interface RequestHead {
  method: string;
  /** Path and query, `*`, or the authority of a CONNECT. */
  target: string;
  /** Whether the client speaks HTTP/1.0. */
  isHttp10: boolean;
  headers: Record<string, string>;
  /** The headers' names, spelled as they came. */
  names: readonly string[];
  /** A number of bytes, or `CHUNKED`. */
  length: number;
  keepAlive: boolean;
}

/** Room on the request line for the method and the version. */
const METHOD_AND_VERSION_BYTES = 64;
const ABSOLUTE_FORM = /^https?:\/\/([^/?]*)(.*)$/i;
const NO_HEADERS = Object.freeze({}), NO_NAMES: readonly string[] = [];

/** The first line of the HTTP/2 preface, made to be refused by HTTP/1.1 servers. */
export const PREFACE_LINE = "PRI * HTTP/2.0";

/** The first line is that of the HTTP/2 preface, or three words that may be a damaged one. */
export class OtherProtocolError extends HttpError {
  readonly line: string;

  constructor(line: string) {
    super(400, `The line ${quote(line)} starts no HTTP/1.1 request`);
    this.line = line;
  }
}

export function requestGrammar(maxTarget: number): Grammar<RequestHead> {
  return {
    maxStartLine: maxTarget + METHOD_AND_VERSION_BYTES,
    startLineTooLong: () => targetTooLong(maxTarget),
    start: (line) => readRequestLine(line, maxTarget),
    finish,
  };
}

/** RFC 9112, 3. */
function readRequestLine(line: string, maxTarget: number): RequestHead {
  const first = line.indexOf(" "), second = line.indexOf(" ", first + 1);
  const method = line.startsWith("GET ") ? "GET" : line.slice(0, first);
  const usual = second === line.length - 9 && line.endsWith("HTTP/1.1");
  const version = usual ? "HTTP/1.1" : line.slice(second + 1);
  if (second < 0 || method !== "GET" && !TOKEN.test(method)) throw notARequestLine(line);
  if (version !== "HTTP/1.1" && !/^HTTP\/1\.\d$/.test(version)) {
    if (line === PREFACE_LINE || /^\w+ \w+ \w+$/.test(line)) throw new OtherProtocolError(line);
    if (!/^HTTP\/\d\.\d$/.test(version)) throw notARequestLine(line);
    throw new HttpError(505, `${version} is not spoken in this form`);
  }
  const target = cleanTarget(line.slice(first + 1, second), maxTarget);
  const isHttp10 = version === "HTTP/1.0";
  return {
    method,
    target,
    isHttp10,
    headers: NO_HEADERS,
    names: NO_NAMES,
    length: 0,
    keepAlive: false,
  };
}

function notARequestLine(line: string): HttpError {
  return new HttpError(400, `The request line ${quote(line)} is not valid`);
}

function finish(head: RequestHead, fields: Fields, names: string[]): number {
  head.names = names;
  const headers = head.headers = fieldsToObject(fields);
  // RFC 9112, 3.2. Two Host fields are joined with a comma, which no authority has.
  if (headers.host !== undefined) checkAuthority(headers.host);
  else if (!head.isHttp10) throw new HttpError(400, "The request has no Host header");
  if (head.method === "CONNECT") checkAuthority(head.target);
  else if (head.target.charCodeAt(0) !== 0x2f) toOriginForm(head);
  head.keepAlive = keepsAlive(headers, head.isHttp10);
  return head.length = declaredLength(headers, head.isHttp10) ?? 0;
}

/** The host in an absolute target takes the place of the Host field (RFC 9112, 3.2.2). */
function toOriginForm(head: RequestHead): void {
  if (head.target === "*" && head.method === "OPTIONS") return;
  const match = ABSOLUTE_FORM.exec(head.target);
  if (!match) throw new HttpError(400, `The target ${quote(head.target)} is not valid`);
  const [, authority, rest] = match;
  checkAuthority(authority);
  head.headers.host = authority;
  head.target = rest.startsWith("/") ? rest : `/${rest}`;
}
