import type { Handler } from "../socket/dispatcher.ts";
import type { Socket } from "../socket/socket.ts";
import { WebCall } from "./call.ts";
import { extendUpgradeWebSocket } from "./upgrade.ts";

/** What a web-style handler gets beside its request. It is also `Deno.serve`'s `info`. */
export interface FetchContext {
  /** The client's end of the connection. */
  readonly remoteAddr: { transport: "tcp"; hostname: string; port: number };
  /** Resolves when the response is over, whether or not all of it was sent. */
  readonly completed: Promise<void>;
  /** The same request as a socket, for what a `Response` cannot say. */
  readonly socket: Socket;
}

/** What a web-style handler gives: nothing only when it has answered through the socket. */
export type FetchResult = Response | void | Promise<Response | void>;

/** An application in the shape that `deno serve` runs. */
export interface FetchHandler {
  /** Answers a request. What it throws or rejects with gives a 500. */
  fetch(request: Request, context: FetchContext): FetchResult;
}

/** The context of one call. */
export class CallContext implements FetchContext {
  readonly remoteAddr: FetchContext["remoteAddr"];
  readonly socket: Socket;
  readonly #call: WebCall;

  constructor(call: WebCall) {
    const { hostname, port } = call.client.address;
    this.remoteAddr = { transport: "tcp", hostname, port };
    this.socket = call.socket;
    this.#call = call;
  }

  get completed(): Promise<void> {
    return this.#call.completed;
  }
}

/** The socket handler that runs an application. */
export function fetchHandler(app: FetchHandler): Handler {
  if (typeof app?.fetch !== "function") {
    throw new TypeError("Cannot serve: the handler must be a function, or an object with fetch");
  }
  extendUpgradeWebSocket();
  return (socket) => {
    const call = new WebCall(socket);
    return call.run(() => app.fetch(call.request, new CallContext(call)));
  };
}
