import { HttpError } from "../../../engine/core/errors.ts";
import { parsePath } from "../../../engine/core/request-path.ts";
import type { ModuleGraph } from "../../code/graph.ts";
import { Modules } from "../../code/modules.ts";
import { labelUser } from "../../core/label.ts";
import type { SiteHandler, Step } from "../../core/pipeline.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { Logger } from "../../errors/logger.ts";
import type { GuardedPaths } from "../../files/guarded-paths.ts";
import { BasicAuth } from "./basic.ts";
import { askModule } from "./module.ts";

/** The one place that asks for a sign-in. */
export class Authenticator implements AsyncDisposable {
  readonly #basic: BasicAuth;
  readonly #modules: Modules;

  constructor(graph: ModuleGraph, log: Logger) {
    this.#basic = new BasicAuth(log);
    this.#modules = new Modules(graph, log);
  }

  /**
   * Goes on when neither the request's path nor its target is guarded, or once it has a user.
   * It runs before the look-up and again after it, since an open URL may lead to a guarded file.
   */
  readonly step: Step = (request, next) => {
    const { auth } = request.site.config;
    if (!auth || !needsUser(request)) return next(request);
    // Or a cache in front of the server could give this answer to someone else.
    request.reply.fields.push("vary", auth.users ? "Authorization" : "Authorization, Cookie");
    request.reply.keepVary();
    const user = auth.users
      ? this.#basic.identify(request.socket.client, auth.users)
      : askModule(this.#modules, request);
    if (user instanceof Promise) return user.then((name) => admit(request, name, next));
    return admit(request, user, next);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.#modules.close();
  }
}

function needsUser(request: SiteRequest): boolean {
  const { site: { guarded }, role, user, target, path, consumed } = request;
  if (role !== "main" || user !== undefined) return false;
  if (!guarded || isPathGuarded(request, guarded)) return true;
  if (!target) return false;
  return target.file
    ? guarded.coversFile(target.file, path.segments.slice(consumed))
    : guarded.coversFolder(target.listing);
}

function isPathGuarded(request: SiteRequest, guarded: GuardedPaths): boolean {
  const { path, prefixLength, socket } = request;
  if (path === request.unguardedPath) return false;
  if (guarded.coversUrl(path.segments.slice(prefixLength))) return true;
  // Site code reads the path from a `URL`, which takes `\` for `/` and ends the path at `#`.
  if (/^[^?]*[\\#]/.test(socket.client.path)) {
    const { segments } = parsePath(request.url.pathname);
    if (guarded.coversUrl(segments.slice(prefixLength))) return true;
  }
  request.unguardedPath = path;
  return false;
}

function admit(request: SiteRequest, user: string | void, next: SiteHandler): void | Promise<void> {
  // The auth module has answered, the client has left, or the time is up.
  if (!request.reply.live) return;
  if (!user) {
    const headers = { "www-authenticate": challenge(request) };
    throw new HttpError(401, "Nobody is signed in", { headers });
  }
  request.user = user;
  labelUser(request.socket.client, user);
  return next(request);
}

/** A 401 must have one (RFC 9110, 15.5.2). Browsers ask for a password only when it is Basic. */
function challenge({ site, path, host, prefixLength }: SiteRequest): string {
  const realm = [host, ...path.segments.slice(0, prefixLength)].join("/")
    .replace(/[^ !#-[\]-~]/g, "_");
  return site.config.auth!.users
    ? `Basic realm="${realm}", charset="UTF-8"`
    : `Bearer realm="${realm}"`;
}
