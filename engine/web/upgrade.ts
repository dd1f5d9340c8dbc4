import { AsyncLocalStorage } from "node:async_hooks";
import { membersOf } from "../core/fields.ts";
import type { Reply } from "../core/reply.ts";
import { Response } from "../runtime/globals.ts";
import { interceptUpgradeWebSocket } from "../runtime/upgrade-websocket.ts";
import { quote } from "../util/text.ts";
import { acceptWebSocket } from "../websocket/accept.ts";
import { mergeHeaders } from "./response.ts";
import { attachConnection, StandardWebSocket } from "./websocket.ts";

const running = new AsyncLocalStorage<PendingUpgrade>();
const byRequest = new WeakMap<Request, PendingUpgrade>();
let installed = false;

/** Has `Deno.upgradeWebSocket` take the engine's requests. Any other goes to the runtime's own. */
export function extendUpgradeWebSocket(): void {
  if (installed) return;
  installed = true;
  interceptUpgradeWebSocket((request, options) => {
    const current = running.getStore();
    const pending = byRequest.get(request) ?? (current?.isFor(request) ? current : undefined);
    return pending?.upgrade(request, options);
  });
}

/**
 * A request for a WebSocket, which is accepted once the handler has answered with a 101.
 *
 * `upgrade` makes its socket, at most once. `accept` or `close` then settles it for good, so that a
 * socket which was made always hears either `open` or `close`.
 */
export class PendingUpgrade {
  readonly #reply: Reply;
  #socket: StandardWebSocket | undefined;
  #settled = false;

  constructor(reply: Reply, request: Request) {
    this.#reply = reply;
    byRequest.set(request, this);
  }

  /** Runs the handler, so that a copy of the request can be upgraded too, by async context. */
  run<T>(handler: () => T): T {
    return running.run(this, handler);
  }

  isFor({ headers }: Request): boolean {
    const key = this.#reply.exchange.client.headers["sec-websocket-key"] ?? null;
    return !this.#settled && headers.has("upgrade") && headers.get("sec-websocket-key") === key;
  }

  upgrade(request: Request, options: Deno.UpgradeWebSocketOptions = {}): Deno.WebSocketUpgrade {
    if (this.#socket || this.#settled) {
      throw new TypeError("Cannot upgrade the request: it has been upgraded or answered");
    }
    const { protocol = "", idleTimeout = 0 } = options;
    const offered = this.#reply.exchange.client.headers["sec-websocket-protocol"] ?? "";
    if (protocol && !membersOf(offered).includes(protocol)) {
      throw new TypeError(`Cannot use the protocol ${quote(protocol)}: the client offers others`);
    }
    this.#socket = new StandardWebSocket(request.url, protocol, idleTimeout);
    const response = new Response(null, { status: 101 });
    if (protocol) response.headers.set("sec-websocket-protocol", protocol);
    return { socket: this.#socket as unknown as WebSocket, response };
  }

  /** Sends the 101, and tells whether there was a socket for it. */
  accept(response: Response): boolean {
    if (!this.#socket) return false;
    mergeHeaders(this.#reply, response.headers);
    const connection = acceptWebSocket(this.#reply);
    this.#settled = true;
    attachConnection(this.#socket, connection);
    return true;
  }

  /** The handler is done. A socket that was not accepted never will be. */
  close(): void {
    if (this.#socket && !this.#settled) attachConnection(this.#socket, null);
    this.#settled = true;
  }
}
