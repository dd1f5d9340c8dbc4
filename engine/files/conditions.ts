import { membersOf } from "../core/fields.ts";

/** What a client can know a version by. */
export interface Validators {
  etag: string;
  /** As sent in `Last-Modified`. */
  lastModified: string;
  /** In ms. A date up to this one may stand for other content, so it proves nothing. */
  ambiguousUntil?: number;
}

type RequestHeaders = Record<string, string>;

/** The status that the preconditions of a GET or HEAD call for, if any (RFC 9110, 13.2.2). */
export function failedCondition(
  headers: RequestHeaders,
  validators: Validators,
): 304 | 412 | undefined {
  const { etag } = validators;
  const match = headers["if-match"], unmodifiedSince = headers["if-unmodified-since"];
  if (match !== undefined) {
    if (!listed(match, (tag) => tag === etag && isStrong(tag))) return 412;
  } else if (unmodifiedSince && earliestProof(validators) > parseDate(unmodifiedSince)) {
    return 412;
  }
  const noneMatch = headers["if-none-match"], modifiedSince = headers["if-modified-since"];
  if (noneMatch !== undefined) {
    if (noneMatch === etag || listed(noneMatch, (tag) => opaque(tag) === opaque(etag))) return 304;
  } else if (modifiedSince && earliestProof(validators) <= parseDate(modifiedSince)) {
    return 304;
  }
}

/** Whether the version that the client has part of is this one (RFC 9110, 13.1.5). */
export function rangeApplies(headers: RequestHeaders, validators: Validators): boolean {
  const known = headers["if-range"], { etag, lastModified } = validators;
  if (known === undefined) return true;
  if (known.includes('"')) return known === etag && isStrong(etag);
  const date = parseDate(known);
  return date === parseDate(lastModified) && date === earliestProof(validators);
}

/** The earliest date which shows that a client has this version. */
function earliestProof({ lastModified, ambiguousUntil = -Infinity }: Validators): number {
  return Math.max(parseDate(lastModified), ambiguousUntil + 1);
}

function listed(header: string, matches: (tag: string) => boolean): boolean {
  return header === "*" || membersOf(header).some(matches);
}

function isStrong(tag: string): boolean {
  return !tag.startsWith("W/");
}

function opaque(tag: string): string {
  return isStrong(tag) ? tag : tag.slice(2);
}

const DATE_IN_GMT = /^[A-Z][a-z]{2,8}, \d\d[ -][A-Z][a-z]{2}[ -]\d\d(?:\d\d)? \d\d:\d\d:\d\d GMT$/;
const ASCTIME = /^[A-Z][a-z]{2} [A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \d{4}$/;

/** The three forms of RFC 9110, 5.6.7. Anything else is NaN, which fails every comparison. */
export function parseDate(text: string): number {
  if (DATE_IN_GMT.test(text)) return Date.parse(text);
  return ASCTIME.test(text) ? Date.parse(`${text} GMT`) : NaN;
}
