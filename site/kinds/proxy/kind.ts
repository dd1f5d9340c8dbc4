import type { FileStat } from "../../../engine/files/stat.ts";
import { readJson } from "../../data/json.ts";
import { perVersion } from "../../files/per-version.ts";
import type { Kind, KindServices } from "../kind.ts";
import { Balancer } from "./balancer.ts";
import { type ProxyConfig, readProxyConfig } from "./config.ts";
import { forward } from "./forward.ts";

interface ActiveProxy {
  readonly stat: FileStat;
  readonly config: ProxyConfig;
  readonly balancer: Balancer;
}

/** `*.proxy.json`: hands its path, and all below it, to another server. */
export function proxyKind({ options }: KindServices): Kind {
  const running = new Map<string, ActiveProxy>();
  const load = perVersion(({ path }) => {
    const warnings: string[] = [];
    try {
      return readProxyConfig(readJson(path, options.dataLimits), options.root, warnings);
    } finally {
      // Also beside a fault, which a misspelt field may explain.
      for (const warning of warnings) options.log.warn(warning);
    }
  });

  function current(stat: FileStat): ActiveProxy {
    const earlier = running.get(stat.path);
    if (earlier && sameVersion(earlier.stat, stat)) return earlier;
    earlier?.balancer.close();
    running.delete(stat.path);
    const config = load(stat), proxy = { stat, config, balancer: new Balancer(config.upstreams) };
    running.set(stat.path, proxy);
    return proxy;
  }

  return {
    name: "proxy",
    ending: /\.proxy\.json$/i,
    takesRest: true,
    check: (file) => void load(file.stat),
    answer(request, file): void | Promise<void> {
      if (!request.reply.live) return;
      const { config, balancer } = current(file.stat);
      return forward(request, config, balancer, options.log);
    },
    close: () => running.forEach(({ balancer }) => balancer.close()),
  };
}

/** Each symlink to a file has facts of its own. */
function sameVersion(known: FileStat, stat: FileStat): boolean {
  return known === stat ||
    known.timesReliable && known.stamp === stat.stamp && known.changed === stat.changed;
}
