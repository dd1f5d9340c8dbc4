import { callUpstream } from "../../engine/upstream/client.ts";
import { readJson } from "../data/json.ts";
import { readProxyConfig } from "../proxy/config.ts";
import { upstreamRequest } from "../proxy/request.ts";
import { relay } from "../proxy/response.ts";
import { perVersion } from "../tree/per-version.ts";
import type { Kind, Services } from "./kind.ts";

/** `*.proxy.json`: hands its path, and all below it, to another server. */
export function proxyKind({ options }: Services): Kind {
  const load = perVersion(({ path }) => {
    const warnings: string[] = [];
    try {
      return { config: readProxyConfig(readJson(path, options.dataLimits), warnings), turn: 0 };
    } finally {
      // Also beside a fault, which a misspelt field may explain.
      for (const warning of warnings) options.log.warn(warning);
    }
  });

  return {
    name: "proxy",
    ending: /\.proxy\.json$/i,
    takesRest: true,
    check: (file) => void load(file.facts),
    async answer(visit, file): Promise<void> {
      const { reply, socket } = visit;
      if (!reply.live) return;
      const proxy = load(file.facts), { config } = proxy;
      const upstream = config.upstreams[proxy.turn++ % config.upstreams.length];
      const request = upstreamRequest(visit, config, upstream);
      const { host } = reply.exchange;
      const response = await callUpstream(upstream.origin, request, host, socket.signal);
      try {
        await relay(visit, config.response, request.method, response);
      } finally {
        response.close();
      }
    },
  };
}
