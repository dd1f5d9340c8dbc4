import { isAbsolute, join, resolve } from "node:path";
import { HttpError } from "../../../engine/core/errors.ts";
import { encodeSegments, parsePath, type RequestPath } from "../../../engine/core/request-path.ts";
import { namesBelow } from "../../../engine/files/paths.ts";
import { quote } from "../../../engine/util/text.ts";
import type { Visit } from "../../core/request.ts";

/** How a router hands a request back to the server. Both resolve when it has been dealt with. */
interface Onward {
  lookUp(path: RequestPath | undefined): Promise<void>;
  refuse(error: HttpError, get: string, shown: unknown): Promise<void>;
}

/** The `opt` of a socket-style router. */
export type RouterOptions = {
  /** The file that the URL names, whether or not it exists. */
  get: string;
  /** Answers with a file, by default `get`, and resolves when that has been dealt with. */
  handler: (path?: string) => Promise<void>;
  /** The same as `handler`. */
  file: RouterOptions["handler"];
  /** The same as `handler`. */
  directory: RouterOptions["handler"];
  /** Answers with the error page for 400, which gets `error` as `opt.err`. */
  e400: (path?: string, error?: unknown) => Promise<void>;
  /** The same, for 403. */
  e403: RouterOptions["e400"];
  /** The same, for 404. */
  e404: RouterOptions["e400"];
  /** The same, for 409. */
  e409: RouterOptions["e400"];
  /** The same, for 500. */
  e500: RouterOptions["e400"];
};

/** The file that a visit's path names, whether or not it exists. */
export function namedFile({ site, path, destination }: Visit): string {
  // Site code may open this path, so no segment may smuggle in a separator.
  const names = path.segments.slice(destination.mount)
    .map((name) => name.replace(/[/\\]/g, encodeURIComponent));
  return join(site.home?.path ?? "", ...names);
}

export function routerOptions(visit: Visit, root: string, onward: Onward): RouterOptions {
  const get = namedFile(visit), asked = visit.path;
  const handler = (file: string = get): Promise<void> =>
    onward.lookUp(file === get ? asked : pathOf(visit, root, String(file)));
  const refusal = (status: number) => (file: string = get, cause?: unknown): Promise<void> => {
    const error = new HttpError(status, `The router refused ${quote(String(file))}`, { cause });
    return onward.refuse(error, file, cause ?? error);
  };
  return {
    get,
    handler,
    file: handler,
    directory: handler,
    e400: refusal(400),
    e403: refusal(403),
    e404: refusal(404),
    e409: refusal(409),
    e500: refusal(500),
  };
}

/** The URL path of a file that is given in full, from the root, or from the site's folder. */
function pathOf(visit: Visit, root: string, file: string): RequestPath | undefined {
  const home = visit.site.home!, { segments, query } = visit.path;
  const full = resolve(root, file);
  const outside = isAbsolute(file) && namesBelow(root, full) !== undefined;
  const names = namesBelow(home.path, full) ?? namesBelow(home.folder.path, full) ??
    (outside ? undefined : namesBelow(home.path, resolve(home.path, `./${file}`)));
  if (!names || file.includes("\0")) return undefined;
  const path = encodeSegments([...segments.slice(0, visit.destination.mount), ...names]);
  return parsePath((path || "/") + query);
}
