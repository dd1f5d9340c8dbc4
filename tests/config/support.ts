import { dirname, join } from "node:path";
import { parseAuthority } from "../../site/config/authority.ts";
import { type Config, loadConfig } from "../../site/config/load.ts";
import { DEFAULT_DATA_LIMITS } from "../../site/data/json.ts";

/** Loads the config of a root that holds these files. */
export function loadFiles(files: Record<string, string | Uint8Array>): Config {
  const root = Deno.makeTempDirSync();
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(root, name);
      Deno.mkdirSync(dirname(path), { recursive: true });
      if (typeof content === "string") Deno.writeTextFileSync(path, content);
      else Deno.writeFileSync(path, content);
    }
    return loadConfig(root, DEFAULT_DATA_LIMITS);
  } finally {
    Deno.removeSync(root, { recursive: true });
  }
}

export function load(sites: unknown): Config {
  return loadFiles({ "config.json": JSON.stringify(sites, null, 2), "http/a/index.html": "" });
}

export function loadKeys(keys: string[]): Config {
  return load(Object.fromEntries(keys.map((key) => [key, { dir: "a" }])));
}

export function match(config: Config, url: string) {
  const { protocol, host: authority, pathname } = new URL(url);
  const scheme = protocol === "https:" ? "https" : "http";
  const { host, port = scheme === "https" ? 443 : 80 } = parseAuthority(authority)!;
  return config.match(scheme, host, port, decodeURIComponent(pathname));
}
