import { HttpError } from "../../../engine/core/errors.ts";
import type { SiteConfig } from "../../config/site-config.ts";
import { attempt } from "../../core/pipeline.ts";
import type { SiteRequest } from "../../core/request.ts";
import { perVersion } from "../../files/per-version.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { ProcessGroups, requireRun } from "../../processes/groups.ts";
import type { Kind, KindServices } from "../kind.ts";
import { commandFor } from "./command.ts";
import { environmentOf } from "./environment.ts";
import { readHead } from "./head.ts";
import { inputOf } from "./input.ts";
import { CgiProcess } from "./process.ts";
import { localTarget, redirectLocally } from "./redirect.ts";
import { respond } from "./response.ts";

/** `*.cgi` and `index.sh`: a program that is started for each request (RFC 3875). */
export function cgiKind({ options: { log, cgi: { timeout, maxScripts } } }: KindServices): Kind {
  const groups = new ProcessGroups();
  const explainOff = perVersion(({ path }) => {
    log.warn(`${path}: not run, and counted as missing, as its site lacks "cgi": true`);
  });
  let running = 0;

  function isOn({ stat }: SiteFile, { cgi = false }: SiteConfig): boolean {
    if (!cgi) explainOff(stat);
    return cgi;
  }

  /** Resolves once nothing of the script is left, with where it redirects locally, if it does. */
  async function runScript(request: SiteRequest, file: SiteFile): Promise<string | undefined> {
    const { reply, socket: { signal } } = request, { path } = file.stat;
    const env = environmentOf(request, file), command = commandFor(path);
    using input = await inputOf(request);
    if (!reply.live) return;
    if (input) env.CONTENT_LENGTH = String(input.length);
    const warn = (line: string): void => log.warn(`${file.path}: ${line}`);
    await using script = new CgiProcess({
      path,
      command,
      env,
      input,
      timeout,
      groups,
      signal,
      warn,
    });
    let target: string | undefined;
    // A fault is answered at once, without waiting for the script to go.
    await attempt(reply, async () => {
      const head = await readHead(script.read, reply.exchange.server.limits);
      target = localTarget(head);
      if (!target) await respond(request, head, script);
      await script.finish();
    });
    return target;
  }

  return {
    name: "cgi",
    ending: /\.cgi$|(?<=^index)\.sh$/i,
    takesRest: true,
    isOn,
    check: ({ stat }) => void commandFor(stat.path),
    close: () => groups.close(),
    async answer(request, file): Promise<void> {
      // A link, router or fallback leads here without a look-up.
      if (!isOn(file, request.site.config)) throw new HttpError(404, "No file answers this path");
      if (!request.reply.live) return;
      requireRun("to run CGI scripts");
      if (running >= maxScripts) {
        const headers = { "retry-after": "1" };
        throw new HttpError(503, `maxScripts (${maxScripts}) are running already`, { headers });
      }
      running++;
      const target = await runScript(request, file).finally(() => running--);
      if (target) await redirectLocally(request, request.localPath(target));
    },
  };
}
