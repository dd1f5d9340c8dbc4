import { Lru } from "../util/lru.ts";
import type { Representation } from "./representation.ts";

interface LastSeen extends Pick<Representation, "etag" | "localTag" | "ambiguousUntil"> {
  modified: number;
  /** The latest date that any version has had. */
  latest: number;
}

/**
 * Builds that fix every time choose 1970 (Nix, OSTree), 1980 (ZIP) or 1985 (npm). Such a date is
 * never a file's own.
 */
const PLACEHOLDERS_UNTIL = Date.UTC(1986, 0);
const MAX_NAMES = 50_000;

/**
 * Notices when a file's content has changed and its date has not moved on, as after a build that
 * fixes every time, a rollback, or two saves in one second (RFC 9110, 8.8.2.2).
 */
export class DateHistory {
  readonly #seen = new Lru<string, LastSeen>(MAX_NAMES);

  /** Notes what is being sent under a name, and gives its `ambiguousUntil`. */
  note(name: string, { etag, localTag, stat: { modified } }: Representation): number | undefined {
    const seen = this.#seen.get(name);
    if (seen?.etag === etag && seen.modified === modified) return seen.ambiguousUntil;
    const date = Math.floor(Math.min(modified, Date.now()) / 1000) * 1000;
    const isOther = seen && seen.etag !== etag && !(localTag && seen.localTag === localTag);
    let ambiguousUntil = isOther ? seen.latest : seen?.ambiguousUntil;
    if (date < PLACEHOLDERS_UNTIL) ambiguousUntil = Math.max(ambiguousUntil ?? date, date);
    const latest = Math.max(seen?.latest ?? date, date);
    this.#seen.set(name, { etag, localTag, modified, latest, ambiguousUntil });
    return ambiguousUntil;
  }
}
