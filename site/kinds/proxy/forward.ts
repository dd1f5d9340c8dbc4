import { isRepeatable, type UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import { UpstreamFault } from "../../../engine/client/upstream/origin.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import type { ResponseHead } from "../../../engine/http1/codec/response.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { Logger } from "../../errors/logger.ts";
import type { Balancer, UpstreamPeer } from "./balancer.ts";
import type { ProxyConfig } from "./config.ts";
import { buildRequest } from "./request.ts";
import { relay, relayInterim } from "./response.ts";
import { passWebSocket } from "./websocket.ts";

/** Answers a request from the first upstream that responds, trying each at most once. */
export async function forward(
  request: SiteRequest,
  config: ProxyConfig,
  balancer: Balancer,
  log: Logger,
): Promise<void> {
  const { reply } = request, { exchange } = reply, tried: UpstreamPeer[] = [];
  for (let peer = balancer.pick(tried)!;;) {
    const { upstream } = peer, upstreamRequest = buildRequest(request, config, upstream);
    // Not assigned directly: V8 makes such a function in its old generation, where it would keep
    // each finished request alive until a full collection.
    const onInterim = (head: ResponseHead): void =>
      relayInterim({ request, config, upstream, upstreamRequest }, head);
    upstreamRequest.onInterim = onInterim;
    let response: UpstreamResponse;
    try {
      response = await peer.pool.send(upstreamRequest, exchange.server, reply);
    } catch (error) {
      const { failure } = exchange, fault = error instanceof UpstreamFault ? error : undefined;
      const timedOut = failure instanceof HttpError && failure.status === 504;
      if (fault ? fault.stage !== "stale" : timedOut) peer.failed();
      if (!reply.live) return;
      tried.push(peer);
      const next = fault && (fault.stage === "unsent" || isRepeatable(upstreamRequest)) &&
        balancer.pick(tried);
      if (!next) throw error;
      log.warn(`${request.file?.path}: ${fault.message}; trying ${next.upstream.origin.name}`);
      peer = next;
      continue;
    }
    peer.answered();
    const pass = { request, config, upstream, upstreamRequest, response };
    try {
      return response.head.status === 101 ? passWebSocket(pass) : await relay(pass);
    } catch (error) {
      if (reply.live) throw error;
      return;
    } finally {
      response.close();
    }
  }
}
