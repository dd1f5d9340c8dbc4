import { HttpError } from "../../core/errors.ts";
import { type Fields, fieldsToObject, TOKEN } from "../../core/fields.ts";
import type { Limits } from "../../core/limits.ts";
import { checkAuthority, cleanTarget, headTooLarge, tooManyFields } from "../../core/target.ts";
import { quote } from "../../util/text.ts";
import { malformed } from "./errors.ts";
import { BAD_VALUE, checkFields, declaredLength } from "./fields.ts";

/** A request in the terms of HTTP/1.1, so that handlers need not tell the two apart. */
export interface Http2Request {
  method: string;
  target: string;
  headers: Record<string, string>;
  /** The declared length of the body, or -1. */
  length: number;
  /** Whether it is an extended CONNECT, which is shown as a GET with `Upgrade` (RFC 8441). */
  isUpgrade: boolean;
  /** Set when it is well formed, but is to be answered with an error. */
  refusal?: HttpError;
}

type HeadLimits = Pick<Limits, "maxHead" | "maxFields" | "maxTarget">;

const PSEUDO = [":method", ":scheme", ":authority", ":path", ":protocol"];

/** Reads a request's fields. Throws a `StreamError` when they are malformed (RFC 9113, 8.3). */
export function readRequest(fields: Fields, limits: HeadLimits): Http2Request {
  const pseudo: (string | undefined)[] = [undefined, undefined, undefined, undefined, undefined];
  let at = 0;
  for (; at < fields.length && fields[at].charCodeAt(0) === 0x3a; at += 2) {
    const slot = PSEUDO.indexOf(fields[at]);
    if (slot < 0 || pseudo[slot] !== undefined) {
      throw malformed(`The field ${quote(fields[at])} is unknown or repeated`);
    }
    if (BAD_VALUE.test(fields[at + 1])) {
      throw malformed(`The field ${quote(fields[at])} has a value that is not valid`);
    }
    pseudo[slot] = fields[at + 1];
  }
  const [method, scheme, authority, path, protocol] = pseudo;
  const regular = checkFields(fields.slice(at)), headers = fieldsToObject(regular);

  if (method === undefined || !TOKEN.test(method)) throw malformed("The request has no method");
  const isUpgrade = protocol !== undefined, isTunnel = method === "CONNECT" && !isUpgrade;
  if (isUpgrade && (method !== "CONNECT" || !TOKEN.test(protocol))) {
    throw malformed("The request's :protocol is not valid, or comes without CONNECT");
  }
  if (isTunnel ? scheme !== undefined || path !== undefined || !authority : !scheme || !path) {
    throw malformed("The request's :scheme, :authority and :path do not suit its method");
  }
  if (path !== undefined && path[0] !== "/" && (path !== "*" || method !== "OPTIONS")) {
    throw malformed(`The path ${quote(path)} is not valid`);
  }
  const { host } = headers;
  if (host !== undefined && host.toLowerCase() !== (authority ?? host).toLowerCase()) {
    throw malformed("The request's Host and :authority differ");
  }
  if (authority !== undefined) headers.host = authority;
  if (isUpgrade) Object.assign(headers, { connection: "upgrade", upgrade: protocol });

  const request: Http2Request = {
    method: isUpgrade ? "GET" : method,
    target: "-",
    headers,
    length: declaredLength(headers),
    isUpgrade,
  };
  try {
    request.target = cleanTarget(path ?? authority!, limits.maxTarget);
    checkSize(fields, limits);
    checkAuthority(headers.host ?? "");
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    request.refusal = error;
  }
  return request;
}

/** Throws a 431 for fields past the limits, measured as HTTP/1.1 would send them. */
export function checkSize(fields: Fields, { maxHead, maxFields }: HeadLimits): void {
  let size = 0, count = 0, cookies = 0;
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i];
    // Browsers send each cookie as a field of its own, where HTTP/1.1 has one for all.
    const joined = name === "cookie" && cookies++ > 0;
    size += fields[i + 1].length + (joined ? 2 : name.length + 4);
    if (!joined && name.charCodeAt(0) !== 0x3a) count++;
  }
  if (size > maxHead) throw headTooLarge(maxHead);
  if (count > maxFields) throw tooManyFields(maxFields);
}
