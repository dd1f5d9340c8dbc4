import { parseAuthority } from "../../../site/config/authority.ts";
import { type Config, loadConfig } from "../../../site/config/load.ts";
import { DEFAULT_DATA_LIMITS } from "../../../site/data/json.ts";
import { type Files, writeFiles } from "../../support/site.ts";

/** Loads the config of a root that holds these files. */
export function loadFiles(files: Files): Config {
  const root = Deno.makeTempDirSync();
  try {
    writeFiles(root, files);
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
