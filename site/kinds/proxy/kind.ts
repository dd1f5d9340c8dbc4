import { type FileStat, looksSame } from "../../../engine/files/stat.ts";
import { readJson } from "../../data/json.ts";
import { readText } from "../../data/text.ts";
import { perVersion } from "../../files/per-version.ts";
import type { Kind, KindServices } from "../kind.ts";
import { Balancer } from "./balancer.ts";
import { type ProxyConfig, readProxyConfig } from "./config.ts";
import { forward } from "./forward.ts";

interface ActiveProxy {
  stat: FileStat;
  readonly text: string;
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
    const text = readText(stat.path, options.dataLimits.maxDataFile);
    // A file that was just saved is looked at again, which must not cost it its connections.
    if (earlier?.text === text && looksSame(earlier.stat, stat)) {
      return Object.assign(earlier, { stat });
    }
    earlier?.balancer.close();
    running.delete(stat.path);
    const config = load(stat),
      proxy = { stat, text, config, balancer: new Balancer(config.upstreams) };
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

/** Each symlink to a file has a `FileStat` of its own. */
function sameVersion(known: FileStat, stat: FileStat): boolean {
  return known === stat ||
    known.timesReliable && looksSame(known, stat);
}
