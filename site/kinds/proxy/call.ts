import type { UpstreamRequest, UpstreamResponse } from "../../../engine/client/upstream/message.ts";
import type { Visit } from "../../core/request.ts";
import type { ProxyConfig } from "./config.ts";
import type { Upstream } from "./upstream.ts";

/** A visit that an upstream has begun to answer. */
export interface Call {
  readonly visit: Visit;
  readonly config: ProxyConfig;
  readonly upstream: Upstream;
  readonly request: UpstreamRequest;
  readonly response: UpstreamResponse;
}
