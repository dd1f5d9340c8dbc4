import type { UpstreamRequest, UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { ProxyConfig } from "./config.ts";
import type { Upstream } from "./upstream.ts";

/** A request on its way to one upstream. */
export interface ProxyAttempt {
  readonly request: SiteRequest;
  readonly config: ProxyConfig;
  readonly upstream: Upstream;
  readonly upstreamRequest: UpstreamRequest;
}

/** A request that an upstream has begun to answer. */
export interface ProxyPass extends ProxyAttempt {
  readonly response: UpstreamResponse;
}
