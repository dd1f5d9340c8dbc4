import { isAbsolute, resolve } from "node:path";
import { HttpError } from "../../../engine/core/errors.ts";
import { encodeSegments, parsePath, type RequestPath } from "../../../engine/core/request-path.ts";
import { namesBelow } from "../../../engine/files/paths.ts";
import { quote } from "../../../engine/util/text.ts";
import type { RouterOptions } from "../../code/socket-style.ts";
import type { SiteRequest } from "../../core/request.ts";

/** How a router hands a request back to the server. Both resolve when it has been dealt with. */
interface RouterActions {
  handOn(path: RequestPath | undefined): Promise<void>;
  refuse(error: HttpError, get: string, shown: unknown): Promise<void>;
}

export function routerOptions(
  request: SiteRequest,
  root: string,
  actions: RouterActions,
): RouterOptions {
  const get = request.namedFile, asked = request.path;
  const handler = (file: string = get): Promise<void> =>
    actions.handOn(file === get ? asked : pathOf(request, root, String(file)));
  const refusal = (status: number) => (file: string = get, cause?: unknown): Promise<void> => {
    const error = new HttpError(status, `The router refused ${quote(String(file))}`, { cause });
    return actions.refuse(error, file, cause ?? error);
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
function pathOf(request: SiteRequest, root: string, file: string): RequestPath | undefined {
  const siteRoot = request.site.access!.root, { segments, query } = request.path;
  const full = resolve(root, file);
  const outside = isAbsolute(file) && namesBelow(root, full) !== undefined;
  const names = namesBelow(siteRoot.path, full) ?? namesBelow(siteRoot.real.path, full) ??
    (outside ? undefined : namesBelow(siteRoot.path, resolve(siteRoot.path, `./${file}`)));
  if (!names || file.includes("\0")) return undefined;
  const path = encodeSegments([...segments.slice(0, request.prefixLength), ...names]);
  return parsePath((path || "/") + query);
}
