import { URL } from "../runtime/globals.ts";
import { quote } from "../util/text.ts";
import { HttpError } from "./errors.ts";

/** RFC 3986, 3.2.2 and 3.2.3, without user information or percent-encoded names. */
const AUTHORITY = /^(?:[\w.~!$&'()*+;=-]+|\[[0-9A-Fa-f:.]+\])(?::\d{0,5})?$/;
const PLAIN_TARGET = /^[\x21\x22\x24-\x7e]+$/;
const TARGET = /^[\x21\x22\x24-\x7e\x80-\xff]+$/;

/** The last valid host. Requests mostly repeat it, and then skip the check. */
let lastAuthority: string | undefined;

/** Refuses what cannot be a host and port. */
export function checkAuthority(authority: string): void {
  if (authority === lastAuthority) return;
  if (!AUTHORITY.test(authority) || !URL.canParse(`http://${authority}`)) {
    throw new HttpError(400, `The host ${quote(authority)} is not valid`);
  }
  lastAuthority = authority;
}

/** Checks a request target, and percent-encodes the raw UTF-8 that tools such as curl send. */
export function cleanTarget(target: string, maxTarget: number): string {
  if (target.length > maxTarget) throw targetTooLong(maxTarget);
  if (PLAIN_TARGET.test(target)) return target;
  if (!TARGET.test(target)) throw new HttpError(400, `The target ${quote(target)} is not valid`);
  return target.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function targetTooLong(maxTarget: number): HttpError {
  return new HttpError(414, `The request target is longer than maxTarget (${maxTarget} bytes)`);
}

export function headTooLarge(maxHead: number): HttpError {
  return new HttpError(431, `The head is larger than maxHead (${maxHead} bytes)`);
}

export function tooManyFields(maxFields: number): HttpError {
  return new HttpError(431, `The head has more than maxFields (${maxFields}) fields`);
}
