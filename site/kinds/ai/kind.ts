import { Buffer } from "node:buffer";
import { relative } from "node:path";
import { HttpError } from "../../../engine/core/errors.ts";
import { type Fields, mergeFields } from "../../../engine/core/fields.ts";
import type { Reply } from "../../../engine/core/reply.ts";
import { perVersion } from "../../files/per-version.ts";
import type { Kind, KindServices } from "../kind.ts";
import { readAiConfig } from "./config.ts";
import { type AiFile, type Generation, isGeneration, Pages } from "./pages.ts";
import { Providers } from "./provider.ts";
import { hasPage, type Outcome } from "./rules.ts";
import { PageStates } from "./states.ts";

const NO_KEY = 'a page of the type "openai" needs the setting openai_key';
/** The provider's share of `handlerTimeout`. The rest leaves time to send the last good page. */
const PROVIDER_SHARE = 0.75;

/** `*.ai.json`: a page that a language model writes. */
export function aiKind({ options, rules: { tree } }: KindServices): Kind {
  const providers = new Providers(options);
  const states = new PageStates(options.backend, options.log);
  const pages = new Pages(states, providers, options.log);
  const load = perVersion(({ path }): AiFile => {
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
        const outcome = await pages.peek(source);
        return send(reply, outcome ?? { page: { text: "", fields: config.fields } });
      }
      const timeout = Math.ceil(reply.exchange.server.limits.handlerTimeout * PROVIDER_SHARE);
      const taken = await pages.take(source, timeout);
      return isGeneration(taken) ? follow(reply, taken, config.fields) : send(reply, taken);
    },
    close(): void {
      states.close();
      providers.close();
    },
  };
}

async function follow(reply: Reply, { draft, done }: Generation, fields: Fields): Promise<void> {
  let begun = false;
  for await (const text of draft) {
    if (!reply.live) return;
    if (!begun) mergeFields(reply.fields, fields, "own");
    begun = true;
    await reply.write(Buffer.from(text));
  }
  const { outcome, whole } = await done;
  if (!reply.live) return;
  if (!begun) return send(reply, outcome);
  if (whole) reply.end();
  else reply.exchange.abort();
}

function send(reply: Reply, outcome: Outcome): void {
  if (hasPage(outcome)) {
    mergeFields(reply.fields, outcome.page.fields, "own");
    return reply.end(Buffer.from(outcome.page.text));
  }
  const seconds = Math.max(1, Math.ceil((outcome.until - Date.now()) / 1000));
  const headers = { "retry-after": String(seconds) }, next = `the next try is in ${seconds} s`;
  throw outcome.barred === "pause"
    ? new HttpError(502, `the last generation failed; ${next}`, { headers })
    : new HttpError(503, `"maxPerHour" is used up; ${next}`, { headers });
}
