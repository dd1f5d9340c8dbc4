import { UpstreamFault } from "../../../engine/client/upstream/origin.ts";
import { tunnel } from "../../../engine/client/upstream/tunnel.ts";
import { type Fields, getField, listOf } from "../../../engine/core/fields.ts";
import { acceptValue } from "../../../engine/websocket/codec/handshake.ts";
import type { Call } from "./call.ts";
import { endToEnd } from "./fields.ts";
import { takeFields } from "./response.ts";

/** What the upstream has agreed with the client. The frames are theirs alone, so it must pass. */
const AGREED = /^sec-websocket-(?:protocol|extensions)$/;
const NOT_PASSED = /^(?:content-|sec-websocket-)/;

/** Joins the client to an upstream that has accepted its WebSocket. */
export function passWebSocket(call: Call): void {
  const { visit: { reply }, upstream, request, response } = call, { exchange } = reply;
  const { headers } = response.head;
  const accept = acceptValue(getField(request.fields, "sec-websocket-key")!);
  if (
    listOf(headers.upgrade).join() !== "websocket" || headers["sec-websocket-accept"] !== accept
  ) {
    throw new UpstreamFault(upstream.origin, "sent", "sent a bad WebSocket handshake");
  }
  if (!reply.live) return;
  takeFields(call);
  const fields: Fields = [
    ...endToEnd(reply.fields, undefined, (name) => !NOT_PASSED.test(name)),
    ...endToEnd(response.head.fields, undefined, (name) => AGREED.test(name)),
  ];
  if (exchange.client.httpVersion !== "HTTP/2") {
    fields.push("upgrade", "websocket", "sec-websocket-accept", accept);
  }
  reply.commit();
  tunnel((user) => {
    const channel = exchange.upgrade(fields, user);
    // No ping can be put between frames that are not read.
    channel.probeWhenQuiet?.(exchange.server.limits.heartbeat);
    return channel;
  }, response.handTo);
}
