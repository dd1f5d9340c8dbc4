import { isRepeatable, type UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import { UpstreamFault } from "../../../engine/client/upstream/origin.ts";
import { HttpError } from "../../../engine/core/errors.ts";
import type { Logger } from "../../core/options.ts";
import type { Visit } from "../../core/request.ts";
import type { Balancer, Member } from "./balancer.ts";
import type { ProxyConfig } from "./config.ts";
import { upstreamRequest } from "./request.ts";
import { relay } from "./response.ts";
import { passWebSocket } from "./websocket.ts";

/** Answers a visit from the first upstream that responds, trying each at most once. */
export async function forward(
  visit: Visit,
  config: ProxyConfig,
  balancer: Balancer,
  log: Logger,
): Promise<void> {
  const { reply } = visit, { exchange } = reply, tried: Member[] = [];
  for (let member = balancer.pick(tried)!;;) {
    const { upstream } = member, request = upstreamRequest(visit, config, upstream);
    let response: UpstreamResponse;
    try {
      response = await member.pool.send(request, exchange.server, reply);
    } catch (error) {
      const { failure } = exchange, fault = error instanceof UpstreamFault ? error : undefined;
      const timedOut = failure instanceof HttpError && failure.status === 504;
      if (fault ? fault.stage !== "stale" : timedOut) member.failed();
      if (!reply.live) return;
      tried.push(member);
      const next = fault && (fault.stage === "unsent" || isRepeatable(request)) &&
        balancer.pick(tried);
      if (!next) throw error;
      log.warn(`${visit.file?.path}: ${fault.message}; trying ${next.upstream.origin.name}`);
      member = next;
      continue;
    }
    member.answered();
    const call = { visit, config, upstream, request, response };
    try {
      return response.head.status === 101 ? passWebSocket(call) : await relay(call);
    } catch (error) {
      if (reply.live) throw error;
      return;
    } finally {
      response.close();
    }
  }
}
