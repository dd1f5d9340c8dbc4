import { HttpError } from "../../../engine/core/errors.ts";
import { encodeSegments, type RequestPath, splitRaw } from "../../../engine/core/request-path.ts";
import { quote } from "../../../engine/util/text.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { Upstream } from "./upstream.ts";

/**
 * Plain dot segments are resolved by now. These are the ones that some servers find after
 * decoding, by taking `\` for `/`, or by dropping `;parameters` or trailing blanks.
 */
const HIDDEN_TRAVERSAL = /(?:^|[/\\])\.\.\s*(?:$|[/\\;?#])/;

/** The part of the path that leads to the proxy, and that the upstream does not see. */
export function mountOf({ path, consumed }: SiteRequest): string {
  return encodeSegments(path.segments.slice(0, consumed));
}

/** What to ask the upstream for: its base, then all after `used` segments as it came. */
export function upstreamTarget(upstream: Upstream, path: RequestPath, consumed: number): string {
  const climb = path.segments.slice(consumed).find((segment) => HIDDEN_TRAVERSAL.test(segment));
  if (climb !== undefined) {
    throw new HttpError(400, `The segment ${quote(climb)} could climb above the upstream's path`);
  }
  const [, rest] = splitRaw(path, consumed);
  const query = upstream.query && path.query
    ? `${upstream.query}&${path.query.slice(1)}`
    : upstream.query || path.query;
  return (rest ? upstream.path.replace(/\/$/, "") + rest : upstream.path) + query;
}
