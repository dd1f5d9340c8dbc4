import { HttpError } from "../../engine/errors.ts";
import { commandFor } from "../cgi/command.ts";
import { environmentOf } from "../cgi/environment.ts";
import { readHead } from "../cgi/head.ts";
import { inputOf } from "../cgi/input.ts";
import { localTarget, redirectLocally } from "../cgi/redirect.ts";
import { respond } from "../cgi/response.ts";
import { Run } from "../cgi/run.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { SiteFile } from "../lookup/site-file.ts";
import { ProcessGroups, requireRun } from "../system/processes.ts";
import { attempt } from "../rescue.ts";
import { perVersion } from "../tree/per-version.ts";
import type { Visit } from "../visit.ts";
import type { Kind, Services } from "./kind.ts";

/** `*.cgi` and `index.sh`: a program that is started for each request (RFC 3875). */
export function cgiKind({ options: { log, cgi: { timeout, maxScripts } } }: Services): Kind {
  const groups = new ProcessGroups();
  const explainOff = perVersion(({ path }) => {
    log.warn(`${path}: not run, and counted as missing, as its site lacks "cgi": true`);
  });
  let running = 0;

  function isOn({ facts }: SiteFile, { cgi = false }: SiteConfig): boolean {
    if (!cgi) explainOff(facts);
    return cgi;
  }

  /** Resolves once nothing of the script is left, with where it redirects locally, if it does. */
  async function runScript(visit: Visit, file: SiteFile): Promise<string | undefined> {
    const { reply, socket: { signal } } = visit, { path } = file.facts;
    const env = environmentOf(visit, file), command = commandFor(path);
    using input = await inputOf(visit);
    if (!reply.live) return;
    if (input) env.CONTENT_LENGTH = String(input.length);
    const warn = (line: string): void => log.warn(`${file.path}: ${line}`);
    await using run = new Run({ path, command, env, input, timeout, groups, signal, warn });
    let target: string | undefined;
    // A fault is answered at once, without waiting for the script to go.
    await attempt(reply, async () => {
      const head = await readHead(run.read, reply.exchange.host.limits);
      target = localTarget(head);
      if (!target) await respond(visit, head, run);
      await run.finish();
    });
    return target;
  }

  return {
    name: "cgi",
    ending: /\.cgi$|(?<=^index)\.sh$/i,
    takesRest: true,
    isOn,
    check: ({ facts }) => void commandFor(facts.path),
    close: () => groups.close(),
    async answer(visit, file): Promise<void> {
      // A link, router or fallback leads here without a look-up.
      if (!isOn(file, visit.site.config)) throw new HttpError(404, "No file answers this path");
      if (!visit.reply.live) return;
      requireRun("to run CGI scripts");
      if (running >= maxScripts) {
        const headers = { "retry-after": "1" };
        throw new HttpError(503, `maxScripts (${maxScripts}) are running already`, { headers });
      }
      running++;
      const target = await runScript(visit, file).finally(() => running--);
      if (target) await redirectLocally(visit, target);
    },
  };
}
