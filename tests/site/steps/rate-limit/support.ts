import { serveFiles } from "../../support.ts";
import type { Answer } from "../../../support/request.ts";
import type { Files, SiteSetup } from "../../../support/site.ts";

export const config = (requests: number, fields = {}) => ({
  "config.json": JSON.stringify({
    default: { dir: "a", rateLimit: { requests, seconds: 600 }, ...fields },
  }),
});

export const limited = (requests: number, fields = {}, files: Files = {}, setup?: SiteSetup) =>
  serveFiles({ ...config(requests, fields), "a/index.txt": "hello", ...files }, setup);

export const from = (address: string) => ({ headers: { "x-forwarded-for": address } });

/** Sends requests all at once, and counts the answers by status. */
export async function tally(count: number, send: (index: number) => Promise<Answer>) {
  const counts: Record<number, number> = {};
  for (const { status } of await Promise.all(Array.from({ length: count }, (_, i) => send(i)))) {
    counts[status] = (counts[status] ?? 0) + 1;
  }
  return counts;
}
