import { serveFiles } from "../../support.ts";
import { type Files, type SiteSetup, THREE_PERMISSIONS } from "../../../support/site.ts";

export const sh = (code: string) => `#!/bin/sh\n${code}\n`;
export const HEAD = String.raw`printf 'Content-Type: text/plain\n\n'`;
/** A script that writes a head, and then runs `code`. */
export const page = (code: string) => sh(`${HEAD}\n${code}`);
/** A script with exactly this output. */
export const printing = (text: string) => sh(`printf '%s' '${text}'`);

/** Serves files with `cgi` on, unless they hold a config. Each `*.cgi` is made executable. */
export async function serveScripts(files: Files, setup: SiteSetup = {}) {
  const config = JSON.stringify({ default: { dir: ".", cgi: true } });
  const site = await serveFiles({ "config.json": config, ...files }, {
    permissions: [...THREE_PERMISSIONS, "--allow-run"],
    ...setup,
  });
  for (const name of Object.keys(files)) {
    if (name.endsWith(".cgi")) Deno.chmodSync(site.path(name), 0o755);
  }
  return site;
}
