import { Buffer } from "node:buffer";
import { relative } from "node:path";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, removeField } from "../../../engine/core/fields.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import { perVersion } from "../../files/per-version.ts";
import type { Kind, Services } from "../kind.ts";
import { readAiConfig } from "./config.ts";
import { PageMemory } from "./memory.ts";
import { type Generation, Pages, type Source } from "./pages.ts";
import { Providers } from "./provider.ts";
import type { Verdict } from "./rules.ts";

const NO_KEY = 'a page of the type "openai" needs the setting openai_key';
/** The provider's share of `handlerTimeout`. The rest leaves time to send the last good page. */
const PATIENCE = 0.75;

/** `*.ai.json`: a page that a language model writes. */
export function aiKind({ options, tree }: Services): Kind {
  const providers = new Providers(options);
  const memory = new PageMemory(options.backend, options.log);
  const pages = new Pages(memory, providers, options.log);
  const load = perVersion(({ path }): Source => {
    const warnings: string[] = [];
    try {
      const config = readAiConfig(path, options.dataLimits, warnings);
      return { key: relative(tree.root, path), path, config };
    } finally {
      for (const warning of warnings) options.log.warn(warning);
    }
  });

  return {
    name: "ai",
    ending: /\.ai\.json$/i,
    check(file): void {
      const { path, config } = load(file.stat);
      if (providers.lacksKey(config)) options.log.warn(`${path}: ${NO_KEY}`);
    },
    async answer({ reply, socket, role }, file): Promise<void> {
      if (!reply.live) return;
      const source = load(file.stat), { config } = source, { method } = socket.client;
      if (providers.lacksKey(config)) throw new HttpError(503, NO_KEY);
      if (method === "OPTIONS" && role !== "error page") {
        reply.status = 204;
        return send(reply, { page: { text: "", fields: ["allow", "GET, HEAD, POST, OPTIONS"] } });
      }
      if (method === "HEAD") {
        const verdict = await pages.peek(source);
        return send(reply, verdict ?? { page: { text: "", fields: config.fields } });
      }
      const patience = Math.ceil(reply.exchange.server.limits.handlerTimeout * PATIENCE);
      const taken = await pages.take(source, patience);
      return "draft" in taken ? follow(reply, taken, config.fields) : send(reply, taken);
    },
    close(): void {
      memory.close();
      providers.close();
    },
  };
}

async function follow(reply: Reply, { draft, done }: Generation, fields: Fields): Promise<void> {
  let begun = false;
  for await (const text of draft) {
    if (!reply.live) return;
    if (!begun) setFields(reply, fields);
    begun = true;
    await reply.write(Buffer.from(text));
  }
  const { verdict, whole } = await done;
  if (!reply.live) return;
  if (!begun) return send(reply, verdict);
  if (whole) reply.end();
  else reply.exchange.abort();
}

function send(reply: Reply, verdict: Verdict): void {
  if ("page" in verdict) {
    setFields(reply, verdict.page.fields);
    return reply.end(Buffer.from(verdict.page.text));
  }
  const seconds = Math.max(1, Math.ceil((verdict.until - Date.now()) / 1000));
  const headers = { "retry-after": String(seconds) }, next = `the next try is in ${seconds} s`;
  throw verdict.barred === "pause"
    ? new HttpError(502, `the last generation failed; ${next}`, { headers })
    : new HttpError(503, `"maxPerHour" is used up; ${next}`, { headers });
}

/** The file's headers take the place of the site's, but for those that add up. */
function setFields(reply: Reply, fields: Fields): void {
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i] !== "set-cookie" && fields[i] !== "vary") removeField(reply.fields, fields[i]);
  }
  for (const part of fields) reply.fields.push(part);
}
