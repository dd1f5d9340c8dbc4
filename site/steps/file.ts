// The steps that lead from a path to a file, and have that file answer.
import { HttpError } from "../../engine/core/errors.ts";
import { encodeSegments } from "../../engine/core/request-path.ts";
import type { Step } from "../core/pipeline.ts";
import type { SiteRequest } from "../core/request.ts";
import { type Found, isHtml } from "../files/lookup.ts";
import { isAssetPath } from "../files/names.ts";
import type { SiteFile } from "../files/site-file.ts";
import type { Kind } from "../kinds/kind.ts";
import { staticFiles } from "../kinds/static.ts";
import { HTML } from "../pages/layout.ts";
import { enforceCors } from "./site-headers.ts";

/** Looks the path up, or else takes the site's `fallback`. Finding nothing is no error yet. */
export const findFile: Step = (request, next) => {
  const found = lookUp(request);
  // The router's own file is never a target.
  if (found && !(found.file && found.file.stat.path === request.routedBy?.file.stat.path)) {
    request.consumed = request.prefixLength + found.consumed;
    if (found.params) request.params = { ...found.params };
    request.pointAt(found);
  } else {
    const file = fallbackFor(request);
    request.consumed = request.prefixLength;
    request.pointAt(file && { file });
  }
  return next(request);
};

function lookUp({ site, path, prefixLength }: SiteRequest): Found | undefined {
  try {
    return site.find(
      prefixLength ? path.segments.slice(prefixLength) : path.segments,
      prefixLength ? `${prefixLength}${path.raw}` : path.raw,
    );
  } catch (cause) {
    if (!(cause instanceof Deno.errors.PermissionDenied)) throw cause;
    // A 403 is not logged otherwise, and only the owner can mend this one.
    site.access!.rules.logOnce("warn", cause.message);
    throw new HttpError(403, "This account may not read a folder on the path", { cause });
  }
}

/** An HTML page cannot stand in for a script or a picture, and a cache might keep it as one. */
function fallbackFor({ site, path, socket }: SiteRequest): SiteFile | undefined {
  const file = site.file(site.config.fallback), { headers } = socket.client;
  if (!file || !isHtml(file)) return file;
  const isAsset = isAssetPath(path.segments), destination = headers["sec-fetch-dest"];
  if (isAsset) socket.appendHeader("vary", "Accept, Sec-Fetch-Dest");
  // Browsers say what a request is for only over HTTPS, and `empty` is any `fetch`.
  const wantsPage = destination === undefined || destination === "empty"
    ? !isAsset || headers.accept?.includes("text/html")
    : /^(?:document|i?frame|fencedframe|embed|object)$/.test(destination);
  return wantsPage ? file : undefined;
}

/** This comes after the sign-in, so that a stranger cannot tell what exists from what does not. */
export const checkAccess: Step = (request, next) => {
  const { site, path, target, role } = request;
  const refusal = role === "main" &&
    site.access?.accessError(path.segments.at(-1) ?? "", target?.file);
  if (refusal) throw refusal;
  if (!target) throw new HttpError(404, "No file answers this path");
  return next(request);
};

/** Redirects `/docs` to `/docs/`, or the relative links of its index page would lead astray. */
export const addSlash: Step = (request, next) => {
  const { path, routedBy, socket: { client: { method } } } = request, target = request.target!;
  const lacksSlash = target.file && target.isIndex && !target.coversSubpaths &&
    !path.raw.endsWith("/");
  const redirects = lacksSlash && !routedBy?.rewrote && (method === "GET" || method === "HEAD") &&
    isHtml(target.file);
  if (!redirects) return next(request);
  request.redirect(301, `${encodeSegments(path.segments)}/${path.query}`);
};

/** The last step: the file's kind answers, and a file of no kind is sent as it is. */
export function runFile(): Step {
  const sendStatic = staticFiles();
  return (request) => {
    const file = request.file = request.target!.file!;
    if (!file.kind) return sendStatic(request, file);
    if (request.user !== undefined) request.opt.user = request.user;
    request.reply.defaultType = HTML;
    enforceCors(request);
    return (file.kind as Kind).answer(request, file);
  };
}
