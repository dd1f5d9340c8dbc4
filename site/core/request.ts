import type { Reply } from "../../engine/core/reply.ts";
import type { RequestPath } from "../../engine/core/request-path.ts";
import { replyOf, type Socket } from "../../engine/socket/socket.ts";
import type { WebCall } from "../../engine/web/call.ts";
import type { SiteFile } from "../files/site-file.ts";
import { VisitOptions } from "./opt.ts";
import type { Site } from "./site.ts";
import type { Destination } from "./sites.ts";

/** The `url` that site code gets. */
export interface SiteUrl extends URL {
  /** The site's `dir`, as the config has it. */
  tardir: string;
  /** What `[name]` files and folders matched. */
  params: Record<string, string>;
}

/** Carries on as the server would. A path starts with `/`, which is the site's folder. */
export type Next = (target?: Request | string) => Promise<Response>;

/** One request on its way through a site. */
export class Visit {
  readonly socket: Socket;
  readonly reply: Reply;
  readonly destination: Destination;
  readonly site: Site;
  /** The path being looked up, which a router may have changed. */
  path: RequestPath;
  /** The number of segments of `path` that lead to the file, the site's prefix included. */
  used: number;
  /** What the running file is to this request. */
  role: "page" | "router" | "error page" = "page";
  /** The `opt` that site code gets. */
  opt: VisitOptions = new VisitOptions(this);
  params: Record<string, string> = {};
  /** Who signed in. Undefined where the site asked nobody to. */
  user: string | undefined;
  /** For a router: makes the `next` of a web-style one. */
  nextFor: ((call: WebCall) => Next) | undefined;
  /** The file that is running. */
  file: SiteFile | undefined;
  /** The number of files run so far, by which loops are noticed. */
  hops = 0;
  #url: SiteUrl | undefined;

  constructor(socket: Socket, destination: Destination, path: RequestPath) {
    this.socket = socket;
    this.reply = replyOf(socket);
    this.destination = destination;
    this.site = destination.site;
    this.path = path;
    this.used = path.segments.length;
  }

  get url(): SiteUrl {
    const { client } = this.socket, scheme = this.reply.exchange.peer.secure ? "https" : "http";
    this.#url ??= new URL(`${scheme}://${authorityOf(this.socket)}${client.path}`) as SiteUrl;
    this.#url.tardir = this.site.config.dir;
    this.#url.params = this.params;
    return this.#url;
  }

  redirect(status: number, location: string): void {
    this.reply.status = status;
    this.socket.setHeader("location", location);
    this.reply.end();
  }
}

/** The host and port that were asked for. Only HTTP/1.0 may leave them out. */
export function authorityOf(socket: Socket): string {
  return socket.client.headers.host ?? `localhost:${replyOf(socket).exchange.peer.localPort}`;
}
