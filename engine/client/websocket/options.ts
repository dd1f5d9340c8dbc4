import type { Limits } from "../../core/limits.ts";
import { URL } from "../../runtime/globals.ts";
import type { ClientTls } from "../../tls/client-options.ts";
import type { WebSocketClose } from "../../websocket/endpoint.ts";

/** How a `WebSocketClient` connects. */
export interface WebSocketClientOptions {
  /** Subprotocols to offer, the most wanted first. */
  protocols?: readonly string[];
  /** More headers for the handshake. */
  headers?: Record<string, string>;
  /** Whether to offer permessage-deflate. Default true. */
  compress?: boolean;
  /** Whether to connect again after a failure or a close by the server. Default true. */
  reconnect?: boolean;
  /** The longest wait before a retry, in ms. Default 10,000. */
  maxWait?: number;
  /** For `wss:`. */
  tls?: ClientTls;
  /** As for a server. `headTimeout` is the time for connecting and the handshake together. */
  limits?: Partial<
    Pick<
      Limits,
      "heartbeat" | "headTimeout" | "stallTimeout" | "maxMessage" | "maxFragments" | "maxQueued"
    >
  >;
}

/** The events of a `WebSocketClient`, and what the listeners of each are given. */
export interface WebSocketClientEvents {
  /** A connection has opened: the response's headers, and the chosen subprotocol or `""`. */
  open: { headers: Record<string, string>; protocol: string };
  /** A message: a string for text, bytes for binary. */
  message: string | Uint8Array;
  /** The payload of a ping, which is answered for you. */
  ping: Uint8Array;
  /** The payload of a pong, unless it answers the heartbeat. */
  pong: Uint8Array;
  /** A connection that had opened has ended. */
  close: WebSocketClose;
  /** An attempt failed, or the server broke a rule or passed a limit. `message` is the reason. */
  error: Error & {
    /** The status of the response, if one came and did not open the WebSocket. */
    status: number | undefined;
    /** The retries made since the last connection that held. */
    retries: number;
    /** The time until the next one in ms, if there will be one. */
    wait: number | undefined;
  };
}

/** Checks an address. It is not quoted in errors, since it may hold a password or a token. */
export function webSocketUrl(given: string | URL): URL {
  const url = URL.parse(given);
  if (url?.protocol !== "ws:" && url?.protocol !== "wss:") {
    throw new TypeError("Cannot connect a WebSocket: the URL must be a valid ws: or wss: one");
  }
  if (url.href.includes("#")) throw new TypeError("Cannot connect a WebSocket: the URL has a #");
  return url;
}
