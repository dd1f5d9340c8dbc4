import { HttpError } from "../core/errors.ts";
import type { Reply } from "../core/reply.ts";
import { parsePath, type RequestPath } from "../core/request-path.ts";
import { replyOf, type Socket } from "../socket/socket.ts";
import { quote } from "../util/text.ts";

/** What sends a router's files. It is loaded on first use. */
export interface FileSource {
  /** Sends the file that a handler names. */
  sendOne(route: RouteState, file: string | URL, root?: string | URL): Promise<void>;
  /** Answers from a folder, and tells whether it has. */
  sendFrom(
    route: RouteState,
    root: string,
    names: readonly string[],
    fallback?: string,
  ): Promise<boolean>;
}

/** One request on its way through a router, and through those mounted in it. */
export class RouteState {
  readonly socket: Socket;
  readonly reply: Reply;
  readonly method: string;
  readonly path: RequestPath;
  readonly state: Record<string, unknown> = {};
  readonly files: () => Promise<FileSource>;
  query: URLSearchParams | undefined;
  /** Whether a WebSocket route would have taken it, had it been a handshake. */
  needsUpgrade = false;
  /** The methods of the routes that have this path, but not this method. */
  readonly allowedMethods = new Set<string>();
  /** Whether a route of this method has matched, even if it passed the request on. */
  methodMatched = false;

  constructor(socket: Socket, files: () => Promise<FileSource>) {
    const { client } = socket;
    this.socket = socket;
    this.reply = replyOf(socket);
    this.method = client.method;
    this.path = parsePath(client.path);
    this.files = files;
    try {
      decodeURIComponent(this.path.raw);
    } catch (cause) {
      // Different paths would otherwise give the same params.
      throw new HttpError(400, `The path ${quote(this.path.raw)} is not UTF-8`, { cause });
    }
  }

  /** Whether a route for `method` serves this request. If not, that is noted for `Allow`. */
  accepts(method: string): boolean {
    if (method === this.method || method === "GET" && this.method === "HEAD") {
      return this.methodMatched = true;
    }
    this.allowedMethods.add(method);
    if (method === "GET") this.allowedMethods.add("HEAD");
    return false;
  }

  /** Throws if the response has begun, since a whole answer would be appended to it. */
  checkUnanswered(): void {
    if (this.reply.unanswered || !this.reply.live) return;
    throw new TypeError("Cannot answer: the response has begun");
  }

  /** Deals with a request that no route has answered. */
  async finish(): Promise<void> {
    const { socket, method } = this, path = quote(this.path.raw);
    if (this.needsUpgrade) {
      throw new HttpError(426, `${path} is for WebSockets`, { headers: { upgrade: "websocket" } });
    }
    if (this.methodMatched || this.allowedMethods.size === 0) {
      throw new HttpError(404, `No route has ${path}`);
    }
    const allow = [...this.allowedMethods.add("OPTIONS")].sort().join(", ");
    if (method !== "OPTIONS") {
      throw new HttpError(405, `${path} does not take ${quote(method)}`, { headers: { allow } });
    }
    socket.status = 204;
    socket.setHeader("allow", allow);
    await socket.close();
  }
}
