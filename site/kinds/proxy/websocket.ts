import { UpstreamFault } from "../../../engine/client/upstream/origin.ts";
import { tunnel } from "../../../engine/client/upstream/tunnel.ts";
import { type Fields, getField, listOf } from "../../../engine/core/fields.ts";
import { acceptValue } from "../../../engine/websocket/codec/handshake.ts";
import { endToEnd } from "./fields.ts";
import type { ProxyPass } from "./pass.ts";
import { takeFields } from "./response.ts";

/** What the upstream has agreed with the client. The frames are theirs alone, so it must pass. */
const NEGOTIATED = /^sec-websocket-(?:protocol|extensions)$/;
const NOT_PASSED = /^(?:content-|sec-websocket-)/;

/** Joins the client to an upstream that has accepted its WebSocket. */
export function passWebSocket(pass: ProxyPass): void {
  const { request: { reply }, upstream, upstreamRequest, response } = pass, { exchange } = reply;
  const { headers } = response.head;
  const accept = acceptValue(getField(upstreamRequest.fields, "sec-websocket-key")!);
  if (
    listOf(headers.upgrade).join() !== "websocket" || headers["sec-websocket-accept"] !== accept
  ) {
    throw new UpstreamFault(upstream.origin, "sent", "sent a bad WebSocket handshake");
  }
  if (!reply.live) return;
  takeFields(pass);
  const fields: Fields = [
    ...endToEnd(reply.fields, undefined, (name) => !NOT_PASSED.test(name)),
    ...endToEnd(response.head.fields, undefined, (name) => NEGOTIATED.test(name)),
  ];
  if (exchange.client.httpVersion !== "HTTP/2") {
    fields.push("upgrade", "websocket", "sec-websocket-accept", accept);
  }
  reply.commit();
  tunnel((user) => {
    const channel = exchange.upgrade(fields, user);
    // Frames pass unparsed, so we cannot send pings. The channel checks on the client instead.
    channel.setKeepAlive?.(exchange.server.limits.heartbeat);
    return channel;
  }, response.handTo);
}
