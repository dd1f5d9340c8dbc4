import type { JsonNode } from "../data/json.ts";

/** How many requests one client may make in a window of so many seconds. */
export interface RateLimit {
  requests: number;
  seconds: number;
}

const MAX_SECONDS = 366 * 86_400;

/** Reads the `rateLimit` field. */
export function readRateLimit(node: JsonNode, warnings: string[]): RateLimit {
  if (node.type !== "object") {
    throw node.expected('an object such as {"requests": 100, "seconds": 60}');
  }
  for (const warning of node.unknownFields(["requests", "seconds"])) warnings.push(warning);
  return {
    requests: node.required("requests").integer(1),
    seconds: node.required("seconds").integer(1, MAX_SECONDS),
  };
}
