import { fetchHandler } from "../../../engine/web/handler.ts";
import type { FetchHandler, ServeOptions } from "../../../engine/mod.ts";
import { start } from "../support.ts";

/** A server for one `fetch` function, which keeps what it reports. */
export async function startFetch(fetch: FetchHandler["fetch"], options?: Partial<ServeOptions>) {
  const server = await start(fetchHandler({ fetch }), options);
  return { ...server, url: `http://127.0.0.1:${server.port}` };
}

/** Reads a response's text until it holds `wanted`, and leaves the rest for later. */
export async function readUntil(response: Response, wanted: string) {
  let text = "";
  for await (const bytes of response.body!.values({ preventCancel: true })) {
    text += new TextDecoder().decode(bytes);
    if (text.includes(wanted)) return text;
  }
  throw new Error(`The response ended without ${wanted}: ${text}`);
}

export const routed = (more = {}, key = "default") =>
  JSON.stringify({ [key]: { dir: "site", router: "router.mod.ts", ...more } });
