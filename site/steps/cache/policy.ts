import { type Fields, fieldsToObject, listOf } from "../../../engine/core/fields.ts";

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

/**
 * Whether a response asks to be kept by a shared cache (RFC 9111, 3 and 5.2.2). `own` holds the
 * fields that the file itself set: a header that the config gives to a whole site asks nothing.
 */
export function reuseOf(status: number, all: Fields, own: Fields): Reuse | undefined {
  const directives = new Map(
    listOf(fieldsToObject(own)["cache-control"]).map((item) =>
      item.split("=", 2) as [string, string]
    ),
  );
  const headers = fieldsToObject(all), vary = listOf(headers.vary);
  const barred = /\b(?:private|no-store|no-cache)\b/i.test(headers["cache-control"] ?? "");
  if (barred || !CACHEABLE_STATUSES.has(status) || "set-cookie" in headers || vary.includes("*")) {
    return;
  }
  const maxAge = directives.get("s-maxage") ??
    (directives.has("public") ? directives.get("max-age") : undefined);
  const age = seconds(headers.age), lifetime = (seconds(maxAge) - age) * 1000;
  return lifetime > 0 ? { lifetime, age, vary } : undefined;
}

function seconds(text = ""): number {
  return Number(/^"?(\d{1,10})"?$/.exec(text)?.[1] ?? 0);
}

/** The fields of `all` that were not there `before`. */
export function addedFields(all: Fields, before: Fields): Fields {
  const had = (name: string, value: string): boolean =>
    before.some((part, i) => i % 2 === 0 && part === name && before[i + 1] === value);
  return all.filter((_, i) => !had(all[i - i % 2], all[i - i % 2 + 1]));
}
