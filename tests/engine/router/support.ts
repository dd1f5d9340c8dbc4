import type { Router } from "../../../engine/mod.ts";
import { behaviour } from "../support.ts";

type Start = Parameters<Parameters<typeof behaviour>[1]>[0];

async function serveRouter(start: Start, router: Router) {
  const server = await start((socket) => router.handle(socket));
  const ask = (path: string, method = "GET", headers = {}) => server.ask({ path, method, headers });
  /** The status and the text. A plain error page starts with its status already. */
  const say = async (...request: Parameters<typeof ask>) => {
    const { status, text } = await ask(...request);
    return text.startsWith(`${status} `) ? text.trim() : `${status} ${text.trim()}`;
  };
  return { ...server, ask, say };
}

/** Declares a test of a router for every transport. */
export function routing(
  name: string,
  run: (serve: (router: Router) => ReturnType<typeof serveRouter>) => Promise<void>,
) {
  behaviour(name, (start) => run((router) => serveRouter(start, router)));
}
