import type { FileFacts } from "../../engine/files/facts.ts";
import { readJson } from "../data/json.ts";
import { Balancer } from "../proxy/balancer.ts";
import { type ProxyConfig, readProxyConfig } from "../proxy/config.ts";
import { forward } from "../proxy/forward.ts";
import { perVersion } from "../tree/per-version.ts";
import type { Kind, Services } from "./kind.ts";

interface Running {
  readonly facts: FileFacts;
  readonly config: ProxyConfig;
  readonly balancer: Balancer;
}

/** `*.proxy.json`: hands its path, and all below it, to another server. */
export function proxyKind({ options }: Services): Kind {
  const running = new Map<string, Running>();
  const load = perVersion(({ path }) => {
    const warnings: string[] = [];
    try {
      return readProxyConfig(readJson(path, options.dataLimits), options.root, warnings);
    } finally {
      // Also beside a fault, which a misspelt field may explain.
      for (const warning of warnings) options.log.warn(warning);
    }
  });

  function current(facts: FileFacts): Running {
    const earlier = running.get(facts.path);
    if (earlier && sameVersion(earlier.facts, facts)) return earlier;
    earlier?.balancer.close();
    running.delete(facts.path);
    const config = load(facts), proxy = { facts, config, balancer: new Balancer(config.upstreams) };
    running.set(facts.path, proxy);
    return proxy;
  }

  return {
    name: "proxy",
    ending: /\.proxy\.json$/i,
    takesRest: true,
    check: (file) => void load(file.facts),
    answer(visit, file): void | Promise<void> {
      if (!visit.reply.live) return;
      const { config, balancer } = current(file.facts);
      return forward(visit, config, balancer, options.log);
    },
    close: () => running.forEach(({ balancer }) => balancer.close()),
  };
}

/** Each symlink to a file has facts of its own. */
function sameVersion(known: FileFacts, facts: FileFacts): boolean {
  return known === facts ||
    known.settled && known.stamp === facts.stamp && known.changed === facts.changed;
}
