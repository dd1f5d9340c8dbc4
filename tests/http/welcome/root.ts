import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Files, REPOSITORY, startSite } from "../../support/site.ts";

/** Serves a copy of the repository's own config.json and http/, with `extra` laid over it. */
export function startWelcome(extra: Files = {}) {
  const names = readdirSync(join(REPOSITORY, "http"), { recursive: true, encoding: "utf8" })
    .map((name) => join("http", name))
    .filter((name) => statSync(join(REPOSITORY, name)).isFile());
  const files = ["config.json", ...names].map((
    name,
  ) => [name, readFileSync(join(REPOSITORY, name))]);
  return startSite({ files: { ...Object.fromEntries(files), ...extra } });
}
