import type { OutgoingHead } from "../../../engine/core/exchange.ts";
import { fieldsToObject, listOf, parseParameter } from "../../../engine/core/fields.ts";
import { parseDate } from "../../../engine/files/conditions.ts";

/** How a response may be reused. */
export interface Reuse {
  /** For how long, in ms, and the age in seconds that it came with. */
  lifetime: number;
  age: number;
  /** The request headers that must be the same. */
  vary: string[];
}

/** Answers that stand for their URL as a whole. An error on our side is never kept. */
const CACHEABLE_STATUSES = new Set([200, 203, 204, 300, 301, 302, 307, 308, 404, 410]);
/** Matches these directives even where a slip, such as `;` for `,`, has joined them to another. */
const FORBIDS = /^[^"]*\b(?:private|no-store|no-cache)\b|\b(?:private|no-store|no-cache)[^"]*$/;
/** What any greater number of seconds counts as (RFC 9111, 1.2.2). */
const MAX_SECONDS = 2 ** 31;

/**
 * Whether a response asks to be kept by a shared cache (RFC 9111, 3 and 5.2.2), and is still fresh.
 * `delay` is the time, in ms, that it took to come.
 */
export function reuseOf({ status, fields }: OutgoingHead, delay: number): Reuse | undefined {
  const headers = fieldsToObject(fields), vary = listOf(headers.vary);
  const directives = listOf(headers["cache-control"]);
  if (!CACHEABLE_STATUSES.has(status) || "set-cookie" in headers || vary.includes("*")) return;
  if (directives.some((directive) => FORBIDS.test(directive))) return;
  const age = ageOf(headers, delay), lifetime = (freshnessOf(directives) - age) * 1000;
  return lifetime > 0 ? { lifetime, age, vary } : undefined;
}

/** In seconds. Of a repeated directive the least counts, and a faulty one as 0 (RFC 9111, 4.2.1). */
function freshnessOf(directives: string[]): number {
  const parsed = directives.map(parseParameter);
  const least = (wanted: string): number | undefined => {
    const given = parsed.filter(([name]) => name === wanted);
    return given.length ? Math.min(...given.map(([, value]) => seconds(value))) : undefined;
  };
  return least("s-maxage") ?? (directives.includes("public") ? least("max-age") : 0) ?? 0;
}

/** The age that a response comes with, in whole seconds (RFC 9111, 4.2.3 and 5.1). */
function ageOf({ age, date = "" }: Record<string, string>, delay: number): number {
  // Only what has lain in another cache can have aged on its way. A slow file's answer is new.
  const stated = age === undefined ? 0 : seconds(listOf(age)[0]) + delay / 1000;
  const apparent = (Date.now() - parseDate(date)) / 1000 || 0;
  return Math.floor(Math.max(stated, apparent));
}

function seconds(text = ""): number {
  return /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : 0;
}
