import { HttpError } from "../core/errors.ts";
import { type Fields, getField, HOP_BY_HOP } from "../core/fields.ts";
import { resolveLimits } from "../core/limits.ts";
import type { Reply } from "../core/reply.ts";
import {
  asksForWebSocket,
  badHandshake,
  negotiate,
  type ServerHandshakeResult,
  type WebSocketOptions,
} from "./codec/handshake.ts";
import { CloseCode, type ProtocolError } from "./codec/protocol.ts";
import { connectionFor, type WebSocketConnection } from "./connection.ts";
import { WebSocketEndpoint } from "./endpoint.ts";
import { Inbox } from "./inbox.ts";

/** The statuses under which close codes are reported; any other is a 400. */
const STATUS_BY_CLOSE_CODE: Record<number, number> = {
  [CloseCode.abnormal]: 408,
  [CloseCode.tooBig]: 413,
  [CloseCode.internalError]: 500,
  [CloseCode.tryLater]: 429,
};
/** Fields that a handler may have set, but that make no sense here or are the handshake's own. */
const DROPPED_FIELDS = /^(?:content-(?:type|length|encoding)$|sec-websocket-)/;

const accepted = new WeakMap<Reply, WebSocketConnection>();

/**
 * Answers a request with a WebSocket, or gives null if it asks for none. A handshake that is
 * refused has been answered by the time that its error is thrown.
 */
export function acceptWebSocket(
  reply: Reply,
  options: WebSocketOptions = {},
): WebSocketConnection | null {
  const { exchange } = reply, { server, client } = exchange;
  if (!asksForWebSocket(client)) return null;
  if (!reply.unanswered) {
    const connection = accepted.get(reply);
    if (connection) return connection;
    throw exchange.failure ?? exchange.signal.reason ??
      new TypeError("Cannot accept a WebSocket: the request has been answered");
  }
  const { maxMessage } = options;
  const limits = maxMessage === undefined
    ? server.limits
    : resolveLimits({ ...server.limits, maxMessage });
  const { fields, protocol, compression } = negotiateOrFail(reply, options);
  const inbox = new Inbox({
    resume: () => endpoint.advance(),
    peerFailed: (error) => server.report(asHttpError(error), client),
    listenerFailed: (error) => server.fail(exchange, error),
  });
  reply.commit();
  const endpoint: WebSocketEndpoint = new WebSocketEndpoint(inbox, {
    role: "server",
    compression,
    limits,
    account: { budget: server.bodies, address: exchange.peer.address.hostname },
    connect: (user) => exchange.upgrade([...fields, ...passedFields(reply.fields)], user),
  });
  const connection = connectionFor(endpoint, inbox, protocol);
  accepted.set(reply, connection);
  reply.onFailure = () => void connection.close(CloseCode.internalError);
  return connection;
}

function negotiateOrFail(
  { exchange, fields }: Reply,
  options: WebSocketOptions,
): ServerHandshakeResult {
  const chosen = getField(fields, "sec-websocket-protocol");
  try {
    if (!exchange.upgradable || exchange.client.httpVersion !== "HTTP/2" && exchange.body) {
      throw badHandshake("has a body");
    }
    const protocols = options.protocols ?? (chosen === undefined ? [] : [chosen]);
    return negotiate(exchange.client, { ...options, protocols });
  } catch (error) {
    exchange.server.fail(exchange, error);
    throw error;
  }
}

function passedFields(fields: Fields): Fields {
  return fields.filter((_, i) => {
    const name = fields[i - i % 2];
    return !HOP_BY_HOP.has(name) && !DROPPED_FIELDS.test(name);
  });
}

function asHttpError({ code, message }: ProtocolError): HttpError {
  return new HttpError(
    STATUS_BY_CLOSE_CODE[code] ?? 400,
    `WebSocket closed with ${code}: ${message}`,
  );
}
