import { join } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import type { Reply } from "../../engine/core/reply.ts";
import type { RequestPath } from "../../engine/core/request-path.ts";
import { URL } from "../../engine/runtime/globals.ts";
import { replyOf, type Socket } from "../../engine/socket/socket.ts";
import type { WebCall } from "../../engine/web/call.ts";
import type { SiteFile, Target } from "../files/site-file.ts";
import { RequestOpt } from "./opt.ts";
import type { Site } from "./site.ts";
import type { MatchedSite } from "./sites.ts";

/** The `url` that site code gets. */
export interface SiteUrl extends globalThis.URL {
  /** The site's `dir`, as the config has it. */
  tardir: string;
  /** What `[name]` files and folders matched. */
  params: Record<string, string>;
}

/** Carries on as the server would. A path starts with `/`, which is the site's folder. */
export type Next = (target?: Request | string) => Promise<Response>;

/** Shows an error in place of the error page, and tells whether it did. */
export type ShowFault = (reply: Reply, error: unknown, runningFile?: string) => boolean;

/** Links and routers that one request may pass through before it counts as a loop. */
const MAX_HOPS = 16;

/** One request on its way through the steps of `http-server.ts`, with all that they find out. */
export class SiteRequest {
  readonly socket: Socket;
  readonly reply: Reply;

  /**
   * The part of the client's path that a trusted proxy has removed, percent-encoded: empty, or a
   * path such as `/site` with no closing slash. `publicPath` puts it back.
   */
  forwardedPrefix = "";

  // These are set by `enter`, in the step `matchSite`. Earlier steps must not read them.
  site!: Site;
  /** The normalised host: lower case, with no port or trailing dot. */
  host!: string;
  /** The number of path segments in the site's prefix. */
  prefixLength = 0;
  /** The path that the client asked for. */
  askedPath!: RequestPath;
  /** The path being looked up, which a router may have changed. */
  path!: RequestPath;

  /** What is to answer, once a look-up or a link has chosen it. Undefined is a 404. */
  target: Target | undefined;
  /** The segments of `path` that lead to the target, prefix included. A proxy passes on the rest. */
  consumed = 0;
  params: Record<string, string> = {};
  /** How often the request has been pointed at a target. Site code has handed it on if this grew. */
  hops = 0;
  /** The file that is running, which errors are put down to. */
  file: SiteFile | undefined;
  /** What that file is to this request. Only the main file is guarded, checked and cached. */
  role: "main" | "router" | "error page" = "main";
  /** The `opt` that site code gets. */
  opt: RequestOpt = new RequestOpt(this);

  /** Who signed in. Undefined where the site asked nobody to. */
  user: string | undefined;
  /** The path that was last found to need no sign-in, so that it is not judged twice. */
  unguardedPath: RequestPath | undefined;
  /** The router that handed the request on, and whether it changed the path. */
  routedBy: { file: SiteFile; rewrote: boolean } | undefined;
  /** While a router runs: makes the `next` of a web-style one. */
  nextFor: ((call: WebCall) => Next) | undefined;
  /** Set by `--dev`. */
  showFault: ShowFault | undefined;
  #url: SiteUrl | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
    this.reply = replyOf(socket);
  }

  get url(): SiteUrl {
    const { client } = this.socket, scheme = this.reply.exchange.peer.secure ? "https" : "http";
    this.#url ??= new URL(`${scheme}://${authorityOf(this.socket)}${client.path}`) as SiteUrl;
    this.#url.tardir = this.site.config.dir;
    this.#url.params = this.params;
    return this.#url;
  }

  /** The file that the path names, whether or not it exists. */
  get namedFile(): string {
    // Site code may open this path, so no segment may smuggle in a separator.
    const names = this.path.segments.slice(this.prefixLength)
      .map((name) => name.replace(/[/\\]/g, encodeURIComponent));
    return join(this.site.access?.root.path ?? "", ...names);
  }

  enter({ site, host, prefixLength }: MatchedSite, path: RequestPath): void {
    this.site = site;
    this.host = host;
    this.prefixLength = prefixLength;
    this.askedPath = this.path = path;
    this.consumed = path.segments.length;
  }

  /** The same request with a reply of its own, for an error page or a router's `next()`. */
  fork(socket: Socket): SiteRequest {
    const request = new SiteRequest(socket);
    request.enter(this, this.path);
    request.askedPath = this.askedPath;
    request.forwardedPrefix = this.forwardedPrefix;
    request.user = this.user;
    request.showFault = this.showFault;
    return request;
  }

  pointAt(target: Target | undefined): void {
    if (++this.hops > MAX_HOPS) throw new HttpError(508, "The request goes round in a loop");
    this.target = target;
  }

  /** The path by which the client reaches `path` of this server. Every URL we write needs it. */
  publicPath(path: string): string {
    return this.forwardedPrefix + path;
  }

  /** The reverse of `publicPath`, for a path and its query. One outside the prefix stays as it is. */
  localPath(target: string): string {
    const { forwardedPrefix } = this, rest = target.slice(forwardedPrefix.length);
    if (!target.startsWith(forwardedPrefix) || !/^(?:[/?]|$)/.test(rest)) return target;
    return rest[0] === "/" ? rest : `/${rest}`;
  }

  /** Sends the client to a whole URL, or to a path of this server, which gets its prefix here. */
  redirect(status: number, location: string): void {
    this.reply.status = status;
    this.socket.setHeader("location", location[0] === "/" ? this.publicPath(location) : location);
    this.reply.end();
  }
}

/** The host and port that were asked for. Only HTTP/1.0 may leave them out. */
export function authorityOf(socket: Socket): string {
  return socket.client.headers.host ?? `localhost:${replyOf(socket).exchange.peer.localPort}`;
}
